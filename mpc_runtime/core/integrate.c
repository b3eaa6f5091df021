/* The classical Runge-Kutta step, and its exact derivative. Stiff models go to acados's implicit method. */
#include "integrate.h"

static const double stage_time[4] = {0, 0.5, 0.5, 1};
static const double stage_weight[4] = {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};

void mpc_call(mpc_integrator *integrator, mpc_function function, const mpc_point *at, const double *costate,
              double *first, double *second) {
    double time = integrator->start + at->time;
    const double *in[MPC_POINTERS];
    double *out[MPC_POINTERS];
    in[0] = at->state;
    in[1] = at->control;
    in[2] = &time;
    in[3] = integrator->data[MPC_PARAMETERS ? at->cell : 0];
    in[4] = costate;
    out[0] = first;
    out[1] = second;
    function(in, out, integrator->int_work, integrator->work, 0);
}

void mpc_call_terminal(mpc_integrator *integrator, mpc_function function, const mpc_point *at, double *first,
                       double *second, double *third) {
    double time = integrator->start + at->time;
    const double *in[MPC_POINTERS] = {at->state, &time, integrator->data[MPC_PARAMETERS ? at->cell : 0]};
    double *out[MPC_POINTERS] = {first, second, third};
    function(in, out, integrator->int_work, integrator->work, 0);
}

void mpc_advance(mpc_integrator *integrator, const mpc_point *from, double length, double *next) {
#if MPC_IMPLICIT
    mpc_implicit_advance(integrator, from, length, next, NULL);
#else
    double state[MPC_STATES], rate[MPC_RATES], sum[MPC_RATES] = {0};
    mpc_point at = *from;
    for (int stage = 0; stage < 4; stage++) {
        if (stage > 0) {
            for (int i = 0; i < MPC_STATES; i++)
                state[i] = from->state[i] + stage_time[stage] * length * rate[i];
            at.state = state;
            at.time = from->time + stage_time[stage] * length;
        }
        mpc_call(integrator, mpc_model.physics[at.mode].rate, &at, NULL, rate, NULL);
        for (int i = 0; i < MPC_RATES; i++) sum[i] += stage_weight[stage] * rate[i];
    }
    for (int i = 0; i < MPC_STATES; i++) next[i] = from->state[i] + length * sum[i];
    next[MPC_STATES] = length * sum[MPC_STATES];
#endif
}

static inline void differentiate(mpc_integrator *integrator, const mpc_point *from, double length,
                                 int columns, double derivative[MPC_RATES][MPC_ARGUMENTS]) {
    double state[MPC_STATES], rate[MPC_RATES], jacobian[MPC_RATES * (MPC_ARGUMENTS + 1)];
    double slopes[2][MPC_RATES][MPC_ARGUMENTS];
    mpc_point at = *from;
    for (int i = 0; i < MPC_RATES; i++)
        for (int j = 0; j < columns; j++) derivative[i][j] = i == j && i < MPC_STATES;
    for (int stage = 0; stage < 4; stage++) {
        double ahead = stage_time[stage] * length;
        if (stage > 0) {
            for (int i = 0; i < MPC_STATES; i++) state[i] = from->state[i] + ahead * rate[i];
            at.state = state;
            at.time = from->time + ahead;
        }
        mpc_call(integrator, mpc_model.physics[at.mode].jacobian, &at, NULL, rate, jacobian);
        for (int i = 0; i < MPC_RATES; i++) {
            const double *row = &jacobian[i * (columns + 1)];
            double *slope = slopes[stage % 2][i];
            for (int j = 0; j < columns; j++) slope[j] = row[j];
            for (int k = 0; stage > 0 && k < MPC_STATES; k++) {
                if (row[k] == 0) continue; /* large models are sparse */
                for (int j = 0; j < columns; j++) slope[j] += ahead * row[k] * slopes[1 - stage % 2][k][j];
            }
            for (int j = 0; j < columns; j++) derivative[i][j] += stage_weight[stage] * length * slope[j];
        }
    }
}

void mpc_advance_derivative(mpc_integrator *integrator, const mpc_point *from, double length,
                            double derivative[MPC_RATES][MPC_ARGUMENTS]) {
#if MPC_IMPLICIT
    mpc_implicit_advance(integrator, from, length, NULL, derivative);
#else
    /* Two calls, so that each copy has constant loop bounds. */
    if (from->mode == MPC_MIXTURE)
        differentiate(integrator, from, length, MPC_ARGUMENTS, derivative);
    else
        differentiate(integrator, from, length, MPC_STATES + MPC_INPUTS, derivative);
#endif
}
