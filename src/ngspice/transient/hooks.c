/* The hooks of a watched or guarded transient. As in shim.c, they are in C so that no Rust frame is
 * on the stack while ngspice runs. Every decision is Rust's, in hooks.rs. */
#define _POSIX_C_SOURCE 200809L
#include "../sys/fatal.h"

#include <stdio.h>
#ifdef _WIN32
#include <io.h>
#else
#include <unistd.h>
#endif

typedef int (*RunAnalysis)(void *circuit, int restart);
typedef int (*SetParameter)(void *circuit, void *owner, int id, void *value, void *selector);

/* ngspice's own functions, which Rust fills in as it puts each hook in place. */
struct {
    int (*run_task)(void *circuit, int reset, void *task);
    RunAnalysis analyses[16];
    int (*take_interrupt)(void);
    int (*begin_plot)(void *circuit, void *job, const char *title, const char *scale, int scale_type,
                      int count, const char **names, int type, void **plot);
    int (*add_point)(void *plot, void *scale, void *values);
    int (*end_plot)(void *plot);
    SetParameter set_instance_parameter, set_model_parameter;
} nghom_transient_host;
#define host nghom_transient_host

typedef struct {
    void (*task_begins)(void);
    int (*task_must_repeat)(int *status);
    int (*analysis_runs)(int analysis, void *circuit, int restart);
    void *(*analysis_ends)(int *status);
    void *(*plot_to_reuse)(void);
    void (*plot_has_begun)(void *plot);
    int (*plot_ends_now)(void);
    int (*point_is_repeated)(void);
    int (*point_is_accepted)(void);
    int (*load)(void);
    void (*test_convergence)(void);
    void (*limit_step)(double *step);
    void (*parameter_is_set)(void);
} Decisions;

static const Decisions *rust;
static int interrupt_is_owed;

void nghom_transient_init(const Decisions *decisions) { rust = decisions; }

int nghom_transient_task(void *circuit, int reset, void *task) {
    interrupt_is_owed = 0;
    rust->task_begins();
    int status = host.run_task(circuit, reset, task);
    while (rust->task_must_repeat(&status)) status = host.run_task(circuit, 1, task);
    return status;
}

static int run_analysis(int analysis, void *circuit, int restart) {
    if (!rust->analysis_runs(analysis, circuit, restart)) return 0;
    int status = host.analyses[analysis](circuit, restart);
    void *open_plot = rust->analysis_ends(&status);
    if (open_plot) host.end_plot(open_plot);
    return status;
}

/* ngspice does not tell an analysis which one it is. */
#define EACH_ANALYSIS(X) X(0) X(1) X(2) X(3) X(4) X(5) X(6) X(7) X(8) X(9) X(10) X(11) X(12) X(13) X(14) X(15)
#define DEFINE(n) static int analysis_##n(void *circuit, int restart) { return run_analysis(n, circuit, restart); }
#define LIST(n) analysis_##n,
EACH_ANALYSIS(DEFINE)
const RunAnalysis nghom_transient_analyses[16] = { EACH_ANALYSIS(LIST) };

/* ngspice asks this after each point that it has accepted, but for the last. */
int nghom_transient_take_interrupt(void) {
    int interrupted = host.take_interrupt() || interrupt_is_owed;
    interrupt_is_owed = 0;
    int crawls = rust->point_is_accepted();
    nghom_fatal_resume();
    return interrupted || crawls;
}

int nghom_transient_begin_plot(void *circuit, void *job, const char *title, const char *scale, int scale_type,
                               int count, const char **names, int type, void **plot) {
    /* With this count and type, as on `resume`, ngspice takes up the plot that it is given. */
    enum { TAKE_UP = 666 };
    void *reused = rust->plot_to_reuse();
    if (reused) *plot = reused;
    int status = reused ? host.begin_plot(NULL, NULL, NULL, NULL, 0, TAKE_UP, NULL, TAKE_UP, plot)
                        : host.begin_plot(circuit, job, title, scale, scale_type, count, names, type, plot);
    if (!status) rust->plot_has_begun(*plot);
    return status;
}

/* A `stop` that the user has resumed from must not stop a repeat. Adding a point is what raises it,
 * and so tells it from Ctrl-C or `bg_halt`. */
int nghom_transient_add_point(void *plot, void *scale, void *values) {
    if (!rust->point_is_repeated()) return host.add_point(plot, scale, values);
    interrupt_is_owed |= host.take_interrupt();
    int status = host.add_point(plot, scale, values);
    host.take_interrupt();
    return status;
}

int nghom_transient_end_plot(void *plot) { return rust->plot_ends_now() ? host.end_plot(plot) : 0; }

int nghom_transient_load(void *models, void *circuit) {
    (void)models, (void)circuit;
    int status = rust->load();
    nghom_fatal_resume();
    return status;
}

int nghom_transient_test_convergence(void *models, void *circuit) {
    (void)models, (void)circuit;
    rust->test_convergence();
    return 0;
}

int nghom_transient_limit_step(void *models, void *circuit, double *step) {
    (void)models, (void)circuit;
    rust->limit_step(step);
    return 0;
}

int nghom_transient_set_instance_parameter(void *circuit, void *owner, int id, void *value, void *selector) {
    rust->parameter_is_set();
    return host.set_instance_parameter(circuit, owner, id, value, selector);
}

int nghom_transient_set_model_parameter(void *circuit, void *owner, int id, void *value, void *selector) {
    rust->parameter_is_set();
    return host.set_model_parameter(circuit, owner, id, value, selector);
}

/* Negative for a pipe or a terminal. */
long nghom_transient_file_position(FILE *file) { return file == stdout ? -1 : ftell(file); }

/* Drops what follows `position`. Nonzero if that cannot be done. */
int nghom_transient_cut_file(FILE *file, long position) {
    if (fflush(file)) return 1;
#ifdef _WIN32
    if (_chsize(_fileno(file), position)) return 1;
#else
    if (ftruncate(fileno(file), position)) return 1;
#endif
    return fseek(file, position, SEEK_SET);
}

/* Whether memory that is mapped can also be read. The kernel refuses to copy a guard page. */
int nghom_transient_is_readable(const void *start, size_t length) {
#ifdef _WIN32
    (void)start, (void)length;
    return 1;
#else
    int ends[2];
    if (pipe(ends)) return 0;
    int readable = write(ends[1], start, length) == (ssize_t)length;
    close(ends[0]);
    close(ends[1]);
    return readable;
#endif
}
