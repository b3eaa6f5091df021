/* The node's command line. The flags are those of `mpc-runtime run`. */
#ifndef MPC_OPTIONS_H
#define MPC_OPTIONS_H

#include "link.h"
#include "sizes.h"

/* A number that was not given, and has no default, is NAN. */
typedef struct {
    mpc_link link;
    double iterations, parameters[MPC_PARAMETERS + 1];
    double max_consecutive_misses, max_window_misses, window, max_cost;
    double priority, cpu;
    int lock_memory, keep_awake, json, help;
} mpc_options;

extern const char mpc_help[];

/* Returns 0 and says why, if the arguments are wrong. It may split them in place. */
int mpc_read_options(int count, char **arguments, mpc_options *options, mpc_sentence *why);

#endif
