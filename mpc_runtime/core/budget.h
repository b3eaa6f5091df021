/* Rations a step's work. It stops only between iterations, so their count describes a step fully. */
#ifndef MPC_BUDGET_H
#define MPC_BUDGET_H

#include "mpc.h"

typedef enum {
    MPC_WORK_SWITCHING,
    MPC_WORK_ACTIVE_SET, /* the same, without acados */
    MPC_WORK_RELAXED,
    MPC_WORK_ROUNDING,
    MPC_WORK_WEIGHING,
    MPC_WORK_SCREENING,
    MPC_WORK_KINDS
} mpc_work_kind;

typedef struct {
    double (*clock)(void *);
    void *clock_context;
    mpc_budget budget;
    double started, last_check;
    int used, spent;
    int running;                    /* the kind of the iteration since the last check, or MPC_NONE */
    double longest[MPC_WORK_KINDS]; /* seconds of a recent iteration, with what follows it */
    double usual[MPC_WORK_KINDS];   /* the same, without interruptions */
} mpc_meter;

/* Seconds on the system's monotonic clock. The one function that a port has to replace. */
double mpc_monotonic_clock(void *unused);

void mpc_meter_start(mpc_meter *meter, mpc_budget budget);

/* Whether one more iteration fits. After the first no, every answer in this step is no. */
int mpc_meter_take(mpc_meter *meter, mpc_work_kind kind);

/* Returns the step's seconds. */
double mpc_meter_stop(mpc_meter *meter);

#endif
