/* The verdict on a run, as text or as JSON with the keys of `mpc-runtime run`. */
#ifndef MPC_SUMMARY_H
#define MPC_SUMMARY_H

#include "monitor.h"
#include "options.h"
#include "port.h"

/* What was asked of the system, and its answers. */
typedef struct {
    int count;
    const char *names[4];
    char answers[4][128];
} mpc_grants;

/* Returns whether the run has ended as planned, and within the options' limits. */
int mpc_print_summary(const mpc_options *options, const mpc_grants *grants, const mpc_port *port,
                      const mpc_monitor *monitor);

#endif
