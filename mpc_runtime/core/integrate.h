/* One step of the model. Steps lie on a grid that is fixed in model time, so a plan's cost is
 * continuous in its switching instants, and a forecast's rows fall on the edges of the cells. */
#ifndef MPC_INTEGRATE_H
#define MPC_INTEGRATE_H

#include "model.h"

#define MPC_RATES (MPC_STATES + 1) /* the dynamics, then the running cost */
#define MPC_ARGUMENTS (MPC_STATES + MPC_CONTROLS)

typedef struct {
    double start; /* the model time from which all other times count */
    double phase; /* how far that lies into the first cell */
    double data[MPC_PARAMETERS ? MPC_CELLS : 1][MPC_CELL_DATA];
    mpc_forecast forecast[MPC_SOME(MPC_PARAMETERS)];
    void *implicit[2]; /* acados's integrators, for one mode and for the mixture */
    double work[MPC_SOME(MPC_WORK)];
    int int_work[MPC_SOME(MPC_INT_WORK)];
} mpc_integrator;

/* Where the model is evaluated. */
typedef struct {
    int mode, cell;
    double time;
    const double *state, *control;
} mpc_point;

static inline int mpc_controls(int mode) { return mode == MPC_MIXTURE ? MPC_CONTROLS : MPC_INPUTS; }

/* Lays the grid from `start` over `length`, and samples the forecasts on it. */
void mpc_grid_place(mpc_integrator *integrator, double start, double length);

/* Calls one of a mode's functions. `costate` and `second` may be NULL. */
void mpc_call(mpc_integrator *integrator, mpc_function function, const mpc_point *at, const double *costate,
              double *first, double *second);

void mpc_call_terminal(mpc_integrator *integrator, mpc_function function, const mpc_point *at, double *first,
                       double *second, double *third);

/* Writes the next state, and after it the step's cost. */
void mpc_advance(mpc_integrator *integrator, const mpc_point *from, double length, double *next);

/* The derivative of that by (state, controls). */
void mpc_advance_derivative(mpc_integrator *integrator, const mpc_point *from, double length,
                            double derivative[MPC_RATES][MPC_ARGUMENTS]);

/* For stiff models, from the generated code. Either output may be NULL. A failure gives NaN. */
int mpc_implicit_create(mpc_integrator *integrator);
void mpc_implicit_release(mpc_integrator *integrator);
void mpc_implicit_advance(mpc_integrator *integrator, const mpc_point *from, double length, double *next,
                          double derivative[MPC_RATES][MPC_ARGUMENTS]);

/* One mode's step differentiated by its end, and by its start with the sign turned. Both tend to the
 * model's rates, but without the fast transient that the step jumps over. */
void mpc_implicit_rates(mpc_integrator *integrator, const mpc_point *from, double length, double *at_end,
                        double *at_start);

#endif
