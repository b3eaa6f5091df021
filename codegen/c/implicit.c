/* The step of a stiff model, by acados's implicit Runge-Kutta integrator.
 * Its state is the scaled state, the step's cost, and the part of the step that has passed.
 * For one mode, a last control stretches the step, which gives the derivative by its length. */
#include <math.h>
#include <string.h>

#include "acados_sim_solver_stiff_mode.h"
#include "integrate.h"

/* The second integrator's header would define the same structure again. */
sim_solver_capsule *stiff_mixture_acados_sim_solver_create_capsule(void);
int stiff_mixture_acados_sim_solver_free_capsule(sim_solver_capsule *capsule);
int stiff_mixture_acados_sim_create(sim_solver_capsule *capsule);
int stiff_mixture_acados_sim_free(sim_solver_capsule *capsule);
int stiff_mixture_acados_sim_update_params(sim_solver_capsule *capsule, double *value, int count);

enum { SIZE = MPC_STATES + 2, PARAMETERS = 3 + MPC_CELL_DATA };

int mpc_implicit_create(mpc_integrator *integrator) {
    integrator->implicit[0] = stiff_mode_acados_sim_solver_create_capsule();
    if (!integrator->implicit[0] || stiff_mode_acados_sim_create(integrator->implicit[0])) return 0;
    integrator->implicit[1] = stiff_mixture_acados_sim_solver_create_capsule();
    return integrator->implicit[1] && !stiff_mixture_acados_sim_create(integrator->implicit[1]);
}

void mpc_implicit_release(mpc_integrator *integrator) {
    if (integrator->implicit[0]) {
        stiff_mode_acados_sim_free(integrator->implicit[0]);
        stiff_mode_acados_sim_solver_free_capsule(integrator->implicit[0]);
    }
    if (integrator->implicit[1]) {
        stiff_mixture_acados_sim_free(integrator->implicit[1]);
        stiff_mixture_acados_sim_solver_free_capsule(integrator->implicit[1]);
    }
    integrator->implicit[0] = integrator->implicit[1] = NULL;
}

static double scale(int i) { return i < MPC_STATES ? mpc_model.state_scale[i] : mpc_model.cost_scale; }

/* Returns NULL if acados failed. */
static const sim_out *run(mpc_integrator *integrator, const mpc_point *from, double length,
                          bool differentiate) {
    int mixture = from->mode == MPC_MIXTURE;
    sim_solver_capsule *capsule = integrator->implicit[mixture];
    sim_in *in = capsule->acados_sim_in;
    double parameters[PARAMETERS] = {from->mode, integrator->start + from->time, length};
    memcpy(parameters + 3, integrator->data[MPC_PARAMETERS ? from->cell : 0], MPC_CELL_DATA * sizeof(double));
    (mixture ? stiff_mixture_acados_sim_update_params : stiff_mode_acados_sim_update_params)(
        capsule, parameters, PARAMETERS);
    for (int i = 0; i < SIZE; i++) in->x[i] = i < MPC_STATES ? from->state[i] / scale(i) : 0;
    for (int j = 0; j < mpc_controls(from->mode); j++) in->u[j] = from->control[j];
    if (!mixture) in->u[MPC_INPUTS] = 1;

    /* The same first guess each time, so that a step depends on nothing but its arguments. */
    double guess[SIZE] = {0};
    guess[SIZE - 1] = 1;
    sim_solver_set(capsule->acados_sim_solver, "xdot", guess);
    sim_opts_set(capsule->acados_sim_config, capsule->acados_sim_opts, "sens_forw", &differentiate);
    return sim_solve(capsule->acados_sim_solver, in, capsule->acados_sim_out) ? NULL
                                                                              : capsule->acados_sim_out;
}

void mpc_implicit_advance(mpc_integrator *integrator, const mpc_point *from, double length, double *next,
                          double derivative[MPC_RATES][MPC_ARGUMENTS]) {
    const sim_out *out = run(integrator, from, length, derivative != NULL);
    for (int i = 0; i < MPC_RATES; i++) {
        if (next) next[i] = out ? out->xn[i] * scale(i) : NAN;
        for (int j = 0; derivative && j < MPC_STATES + mpc_controls(from->mode); j++) {
            int column = j < MPC_STATES ? j : j + SIZE - MPC_STATES;
            derivative[i][j] =
                out ? out->S_forw[column * SIZE + i] * scale(i) / (j < MPC_STATES ? scale(j) : 1) : NAN;
        }
    }
}

void mpc_implicit_rates(mpc_integrator *integrator, const mpc_point *from, double length, double *at_end,
                        double *at_start) {
    length =
        MPC_MAX(length, 1e-2 * mpc_model.step); /* a stage of no length is about to grow past its transient */
    const sim_out *out = run(integrator, from, length, true);
    for (int i = 0; i < MPC_RATES; i++) {
        at_end[i] = out ? out->S_forw[(SIZE + MPC_INPUTS) * SIZE + i] * scale(i) / length : NAN;
        at_start[i] = out ? at_end[i] - out->S_forw[(SIZE - 1) * SIZE + i] * scale(i) / length : NAN;
    }
}
