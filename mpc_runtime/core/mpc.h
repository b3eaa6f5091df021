/* The controller's whole interface. In an export, each function's `mpc_` becomes the problem's name.
 *
 * An instance lives in one block that the caller owns. Instances share nothing, so each may run in
 * its own thread. Only mpc_init allocates (inside acados), and nothing prints or exits.
 * Modes and parameters are numbered in the problem's order. Times are in the model's unit. */
#ifndef MPC_H
#define MPC_H

#include <stddef.h>
#include <stdint.h>

/* Misuse. The call changed nothing. */
typedef enum {
    MPC_OK,
    MPC_ERROR_NULL,    /* a pointer that is needed is NULL */
    MPC_ERROR_MEMORY,  /* the block is too small or misaligned, or acados could not start */
    MPC_ERROR_ARGUMENT /* a number is out of range */
} mpc_error;

/* How a step ended. The command is finite and legal in every case. */
typedef enum {
    MPC_CONVERGED,       /* the method found nothing more to improve */
    MPC_BUDGET,          /* the budget ended first, and the search goes on in the next step */
    MPC_LIMIT_VIOLATED,  /* the plan exceeds `violated_limit`, and steers back towards it */
    MPC_SOLVER_FAILED,   /* a subproblem failed, so the plan may be a poor one */
    MPC_MODEL_UNDEFINED, /* the model gives NaN or infinity from this state */
    MPC_BAD_SAMPLE,      /* the state is not finite, so the last plan goes on */
    MPC_NO_LEGAL_PLAN    /* the rules could not be kept for a whole horizon, so the command ends early */
} mpc_status;

/* Where the command's sequence of modes came from. */
typedef enum {
    MPC_ORIGIN_SHIFTED, /* the last plan, unchanged */
    MPC_ORIGIN_REFINED, /* the last plan's sequence, with new times and inputs */
    MPC_ORIGIN_ISTO,
    MPC_ORIGIN_ROUNDED,
    MPC_ORIGIN_SEARCH,  /* a stage was inserted, removed or swapped */
    MPC_ORIGIN_FALLBACK /* the safe mode, as soon as the rules allow */
} mpc_origin;

typedef enum { MPC_AUTO, MPC_ISTO, MPC_SCARP, MPC_SUR } mpc_method;

/* A step ends when either limit is reached. The same iterations give the same command, bit for bit. */
typedef struct {
    int iterations;
    double seconds; /* on the settings' clock, or INFINITY */
} mpc_budget;

typedef struct {
    mpc_method method;
    mpc_budget step;         /* for mpc_step */
    int start_iterations;    /* for mpc_prepare */
    double theta;            /* SCARP's bound on the deviation, in intervals */
    int cut_last;            /* the horizon may cut the last run short of its dwell */
    int open_loop;           /* nothing follows the horizon, so an uncut last run pays its off cost;
                                `step.seconds` then limits mpc_prepare too */
    double (*clock)(void *); /* seconds; NULL for the system's monotonic clock */
    void *clock_context;
} mpc_settings;

/* What one mode has used of its rules. */
typedef struct {
    double last_off; /* or -INFINITY */
    double total_on; /* without the run in force */
    int starts;
} mpc_usage;

#define MPC_NONE (-1)         /* no mode, command or limit */
#define MPC_AS_COMMANDED (-2) /* the plant does not report this, and follows every command */

typedef struct {
    double time; /* under 1e10 horizons; it may step back only if `mode` is reported, and that resets */
    const double *state;
    double delay;           /* from `time` until the answer takes effect; at most one period */
    int64_t sequence;       /* numbers the answer */
    int64_t in_force;       /* the command that the plant follows, MPC_NONE or MPC_AS_COMMANDED */
    int mode;               /* the mode in force, MPC_NONE or MPC_AS_COMMANDED */
    double since;           /* when that mode came on */
    const mpc_usage *usage; /* one for each mode, or NULL to let the controller keep count */
    int switches;           /* read only with `usage` */
} mpc_sample;

/* A whole plan. Its arrays belong to the instance, and hold until the next call on it. */
typedef struct {
    int segments;
    const int *modes;       /* [segments] */
    const double *instants; /* [segments + 1], from the sample's time plus its delay */
    const double *inputs;   /* [segments][inputs] */
    mpc_status status;
    mpc_origin origin;
    int iterations;
    int violated_limit; /* among the hard limits, or MPC_NONE */
    int theta_widened;
    double theta;        /* the bound that rounding used, or NAN */
    double cost;         /* predicted, with switching costs, or NAN */
    double relaxed_cost; /* a local optimum of the relaxation, or NAN if this step solved none */
    double step_seconds;
} mpc_command;

/* A parameter over time. The first and last values hold beyond the rows, so one row is a constant. */
typedef struct {
    int rows;
    const double *times; /* rising */
    const double *values;
    int linear; /* interpolate between rows, instead of holding each value */
} mpc_forecast;

typedef struct mpc_controller mpc_controller;

#endif

/* Outside the guard, so that each export can declare these under its own name. */

/* The size of an instance's block, which must be aligned as malloc would. */
size_t mpc_size(void);

/* The settings that the controller was generated with. */
mpc_settings mpc_default_settings(void);

/* Lays an instance into `memory`. `settings` may be NULL for the defaults. */
mpc_error mpc_init(void *memory, size_t size, const mpc_settings *settings, mpc_controller **controller);

/* Frees what acados allocated. The block is the caller's again. */
void mpc_release(mpc_controller *controller);

/* Forgets all plans and history, and keeps the parameters. */
void mpc_reset(mpc_controller *controller);

/* Resets, then solves from scratch with `start_iterations` and no time limit. Call it before the clock
 * runs. Without it, the first steps spread that work over their own budgets. */
mpc_error mpc_prepare(mpc_controller *controller, const mpc_sample *sample, mpc_command *command);

/* One cycle. `budget` may be NULL for the settings' own. */
mpc_error mpc_step(mpc_controller *controller, const mpc_sample *sample, const mpc_budget *budget,
                   mpc_command *command);

mpc_error mpc_set_parameter(mpc_controller *controller, int parameter, double value);

/* The arrays are not copied: they must live until the parameter is set again. */
mpc_error mpc_set_forecast(mpc_controller *controller, int parameter, const mpc_forecast *forecast);
