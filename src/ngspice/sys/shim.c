/* The hooks that ngspice calls. They are in C so that no Rust frame is on the stack while ngspice
 * runs: its longjmp, and ours, then cross C frames only. Every decision is Rust's, in hooks.rs. */
#define _GNU_SOURCE
#include "fatal.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

typedef int (*RunAnalysis)(void *circuit, int restart);
typedef int (*RunTask)(void *circuit, int reset, void *task);
typedef int (*DevicePass)(void *models, void *circuit);
typedef void (*RunCommand)(void *words);

/* A nonzero `status` ends the analysis with it. Otherwise `host`, if any, is to be called. */
typedef struct { int status; void *host; } Order;

typedef struct {
    RunTask (*task_begins)(void);
    int (*task_must_repeat)(int status);
    Order (*analysis_begins)(int analysis, void *circuit, int restart);
    int (*analysis_ends)(int status);
    Order (*load)(void *models);
    Order (*load_ac)(void *models);
    Order (*test_convergence)(void *models);
    int (*message)(int flags, const char *text);
    RunCommand (*command_begins)(void *words);
    void (*command_ends)(void);
} Decisions;

static const Decisions *rust;
static __thread jmp_buf *escape;
static __thread int escape_status;

void nghom_shim_init(const Decisions *decisions) { rust = decisions; }

int nghom_shim_task(void *circuit, int reset, void *task) {
    RunTask host = rust->task_begins();
    int status = host(circuit, reset, task);
    while (rust->task_must_repeat(status)) status = host(circuit, reset, task);
    return status;
}

static int run_analysis(int analysis, void *circuit, int restart) {
    jmp_buf here;
    Order order = rust->analysis_begins(analysis, circuit, restart);
    escape = NULL;
    nghom_fatal_resume();
    if (!order.host) return order.status;
    escape = &here;
    int status = setjmp(here) ? escape_status : ((RunAnalysis)order.host)(circuit, restart);
    escape = NULL;
    status = rust->analysis_ends(status);
    nghom_fatal_resume();
    return status;
}

/* ngspice does not tell an analysis which one it is. */
#define EACH_ANALYSIS(X) X(0) X(1) X(2) X(3) X(4) X(5) X(6) X(7) X(8) X(9) X(10) X(11) X(12) X(13) X(14) X(15)
#define DEFINE(n) static int analysis_##n(void *circuit, int restart) { return run_analysis(n, circuit, restart); }
#define LIST(n) analysis_##n,
EACH_ANALYSIS(DEFINE)
const RunAnalysis nghom_shim_analyses[16] = { EACH_ANALYSIS(LIST) };

static void end_analysis_if(int status) {
    nghom_fatal_resume();
    if (!status || !escape) return;
    escape_status = status;
    longjmp(*escape, 1);
}

static int obey(Order order, void *models, void *circuit) {
    end_analysis_if(order.status);
    return order.host ? ((DevicePass)order.host)(models, circuit) : order.status;
}

int nghom_shim_load(void *models, void *circuit) { return obey(rust->load(models), models, circuit); }

int nghom_shim_load_ac(void *models, void *circuit) { return obey(rust->load_ac(models), models, circuit); }

int nghom_shim_test_convergence(void *models, void *circuit) {
    return obey(rust->test_convergence(models), models, circuit);
}

void nghom_shim_message(int flags, const char *format, ...) {
    char *text;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0) return;
    int status = rust->message(flags, text);
    free(text);
    end_analysis_if(status);
}

void nghom_shim_command(void *words) {
    RunCommand host = rust->command_begins(words);
    if (!host) return;
    host(NULL);
    rust->command_ends();
}
