/* Rounding of relaxed weights. Times are counts of equal intervals, unless `edges` gives a grid.
 * Nothing here depends on a problem's sizes, and nothing allocates. */
#ifndef MPC_ROUND_H
#define MPC_ROUND_H

#include <stddef.h>

#define MPC_ROUND_NO_LIMIT 0x3fffffff

typedef enum {
    MPC_ROUND_SCARP, /* least switching cost with a deviation of at most theta */
    MPC_ROUND_CIA,   /* least deviation */
    /* These two take the best mode that the rules allow at each interval. If that leads to a dead end,
     * a narrow search for the least deviation takes over, and the status is MPC_ROUND_UNPROVEN. */
    MPC_ROUND_SUR, /* sum-up rounding */
    MPC_ROUND_NFR  /* next-forced rounding */
} mpc_round_method;

typedef enum {
    MPC_ROUND_OK,
    MPC_ROUND_UNPROVEN,   /* legal, but labels were dropped, so perhaps not the best */
    MPC_ROUND_INFEASIBLE, /* proven: no rounding exists */
    MPC_ROUND_NO_MEMORY,
    MPC_ROUND_NOT_FOUND /* labels were dropped and none got through, so nothing is proven */
} mpc_round_status;

/* One mode's rules, and what it has used of them before the first interval. */
typedef struct {
    double min_on;
    double max_on;     /* or MPC_ROUND_NO_LIMIT, as for the next two */
    double total_left; /* intervals that it may still be on */
    int starts_left;   /* times that it may still be switched on */
    double min_off;
    double off_left;   /* first interval at which it may be switched on */
    double start_cost; /* paid for the first interval, if no mode is in force */
    double final_cost; /* paid for the last interval */
    double deviation;  /* weight minus time on, carried in from the past */
} mpc_round_mode;

typedef struct {
    mpc_round_method method;
    int intervals;
    int modes;
    const double *weights;        /* [intervals][modes] */
    const unsigned char *allowed; /* [intervals][modes], or NULL for all */
    const mpc_round_mode *mode;   /* [modes] */
    const double *switch_cost;    /* [from][to], INFINITY where forbidden */
    int switches_left;
    int current;     /* the mode in force, or -1 */
    double min_left; /* intervals that it must stay on */
    double max_left; /* intervals that it may stay on */
    int cut_last;    /* the last run may be shorter than min_on */
    double theta;    /* SCARP's bound on the deviation */
    int widen;       /* if theta admits no rounding, use the least bound that does */
    int beam;        /* if positive, keep at most this many labels for each interval */
    /* [intervals + 1] rising from 0, or NULL for 0, 1, 2, ... All times and deviations are in this unit.
     * Labels merge if their times on have the same whole parts, so whole numbers make the search exact. */
    const double *edges;
} mpc_round_problem;

typedef struct {
    double cost;
    double deviation;
    double theta; /* the bound that was used */
    int widened;
    int dead_end; /* if infeasible, the first interval that no rounding gets through */
} mpc_round_result;

/* Memory that is enough for any problem of this size on equal intervals, with this positive beam. */
size_t mpc_round_size(int intervals, int modes, int beam);

/* Writes each interval's mode to `path`, which is legal if the status is MPC_ROUND_OK or MPC_ROUND_UNPROVEN.
 * `memory` is aligned for double. With a beam, a call makes at most nine searches over the intervals. */
mpc_round_status mpc_round(const mpc_round_problem *problem, void *memory, size_t size, int *path,
                           mpc_round_result *result);

#endif
