/* The switching rules: what they remember, whether a plan keeps them, and the nearest plan that does. */
#ifndef MPC_RULES_H
#define MPC_RULES_H

#include <limits.h>

#include "plan.h"

typedef struct {
    int mode; /* or MPC_NONE */
    double since;
    int switches;
    mpc_usage usage[MPC_MODES];
} mpc_history;

/* Where a plan stands in time, and what came before it. */
typedef struct {
    double start, length;
    mpc_history history;
    int cut_last, open_loop;
    double foresight; /* the time up to which a plan must leave a legal way to go on */
} mpc_frame;

static inline int mpc_pays_last_off(const mpc_frame *frame) { return frame->open_loop && !frame->cut_last; }

/* INT_MAX is no limit, however long the run. */
static inline int mpc_count_left(int most, int used) {
    return most == INT_MAX ? INT_MAX : MPC_MAX(most - used, 0);
}

void mpc_history_reset(mpc_history *history);
void mpc_history_switch(mpc_history *history, int mode, double time);

/* What rounding errors can do to a span that is measured around `time`. */
double mpc_slack(double time, double span);

/* When `target` may follow the mode in force, from `time` on. INFINITY if never. */
double mpc_earliest_switch(const mpc_history *history, int target, double time);

/* When the mode in force has to go off. */
double mpc_latest_switch(const mpc_history *history);

/* Whether a bounded search finds a legal way to go on from `time` until `end`. */
int mpc_can_go_on(const mpc_history *history, double time, double end);

int mpc_is_legal(const mpc_frame *frame, const mpc_plan *plan);
double mpc_switching_cost(const mpc_frame *frame, const mpc_plan *plan);

/* Follows `wish` as closely as the rules allow. Returns 0 at a dead end, with the legal part in `plan`. */
int mpc_follow(const mpc_frame *frame, const mpc_plan *wish, mpc_plan *plan);

/* Makes `plan` legal, unless that meets a dead end. `scratch` is overwritten. */
int mpc_repair(const mpc_frame *frame, mpc_plan *plan, mpc_plan *scratch);

#endif
