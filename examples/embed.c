/* Rescues an operating point in libngspice, first directly and then in its background thread.
 *
 *     cc -Iinclude examples/embed.c -Ltarget/release -lnghom -lngspice -o embed
 */
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

#include <ngspice/sharedspice.h>

#include "nghom.h"

static atomic_bool finished;

static int on_print(char *line, int id, void *user) { return 0; }
static int on_quit(int status, bool unload, bool quit, int id, void *user) { return 0; }

static int on_thread(bool idle, int id, void *user) {
    finished = idle;
    return 0;
}

static int report(void) {
    struct nghom_outcome outcome;
    if (nghom_last_outcome(&outcome) != 0) return 1;
    printf("%s\nv(out) = %.4f\n", outcome.message, ngGet_Vec_Info("out")->v_realdata[0]);
    return !outcome.solved;
}

int main(void) {
    char *deck[] = {
        "a saturating amplifier",
        "vin in 0 1",
        "bamp a 0 v=10*tanh(1e5*(v(in)-v(out)-0.3))",
        "r1 a out 1k", "r2 out 0 1k", "c1 out 0 1m",
        ".op", ".end", NULL,
    };
    ngSpice_Init(on_print, NULL, on_quit, NULL, NULL, on_thread, NULL);
    if (nghom_attach(NULL) != 0 || nghom_set("when", "always") != 0) {
        fprintf(stderr, "%s\n", nghom_error());
        return 2;
    }
    if (nghom_set("when", "sometimes") != 0) printf("refused: %s\n", nghom_error());

    ngSpice_Circ(deck);
    ngSpice_Command("op");
    if (report() != 0) return 1;

    ngSpice_Command("alter vin 2");
    ngSpice_Command("bg_run");
    while (!finished) usleep(1000);
    return report();
}
