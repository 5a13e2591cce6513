/* nghom, for programs that have loaded libngspice. Link with -lnghom. See docs/embedding.md.
 *
 * Functions that return int give 0 on success, or -1 with the reason in nghom_error().
 */
#ifndef NGHOM_H
#define NGHOM_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Attaches to a libngspice, after ngSpice_Init and while no analysis runs. Pass the address of any
 * of its functions, such as ngSpice_Command, or NULL for the one that is loaded. From then on its
 * analyses are rescued, and it has the `homotopy` command. Attaching twice is harmless. */
int nghom_attach(const void *ngspice_function);

/* Changes a setting, as `homotopy set KEY=VALUE` does. Running analyses keep the old value. */
int nghom_set(const char *key, const char *value);

struct nghom_outcome {
    int solved;              /* 1 or 0 */
    int stable;              /* 1, 0, or -1 if not decided */
    uint64_t evaluations;    /* passes over the nonlinear devices */
    uint64_t factorisations;
    double seconds;
    double residual;         /* the largest, in amperes or volts; NaN if not solved */
    char method[32];
    const char *message;     /* a summary, then one line per note or cause; valid until this
                                thread calls nghom_last_outcome again */
};

/* The outcome of nghom's last search. Fails if ngspice has not needed one yet. */
int nghom_last_outcome(struct nghom_outcome *outcome);

/* Why this thread's last failing call failed. Valid until the next one does. */
const char *nghom_error(void);

#ifdef __cplusplus
}
#endif

#endif
