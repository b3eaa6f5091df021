/* The step of a stiff model, by acados's implicit Runge-Kutta integrator.
 * Its state is the scaled state, the step's cost, and the part of the step that has passed. */
#include <math.h>
#include <string.h>

#include "acados_sim_solver_stiff_mixture.h"
#include "acados_sim_solver_stiff_mode.h"
#include "integrate.h"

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

void mpc_implicit_advance(mpc_integrator *integrator, const mpc_point *from, double length, double *next,
                          double derivative[MPC_RATES][MPC_ARGUMENTS]) {
    int mixture = from->mode == MPC_MIXTURE, controls = mpc_controls(from->mode);
    sim_solver_capsule *capsule = integrator->implicit[mixture];
    sim_in *in = capsule->acados_sim_in;
    const sim_out *out = capsule->acados_sim_out;
    double scale[MPC_RATES], parameters[PARAMETERS] = {from->mode, integrator->start + from->time, length};
    memcpy(parameters + 3, integrator->data[MPC_PARAMETERS ? from->cell : 0], MPC_CELL_DATA * sizeof(double));
    (mixture ? stiff_mixture_acados_sim_update_params : stiff_mode_acados_sim_update_params)(capsule, parameters, PARAMETERS);
    for (int i = 0; i < MPC_RATES; i++) scale[i] = i < MPC_STATES ? mpc_model.state_scale[i] : mpc_model.cost_scale;
    for (int i = 0; i < SIZE; i++) in->x[i] = i < MPC_STATES ? from->state[i] / scale[i] : 0;
    for (int j = 0; j < controls; j++) in->u[j] = from->control[j];

    /* The same first guess each time, so that a step depends on nothing but its arguments. */
    double guess[SIZE] = {0};
    bool differentiate = derivative != NULL;
    guess[SIZE - 1] = 1;
    sim_solver_set(capsule->acados_sim_solver, "xdot", guess);
    sim_opts_set(capsule->acados_sim_config, capsule->acados_sim_opts, "sens_forw", &differentiate);
    double spoil = sim_solve(capsule->acados_sim_solver, in, capsule->acados_sim_out) ? NAN : 0;

    for (int i = 0; i < MPC_RATES; i++) {
        if (next) next[i] = out->xn[i] * scale[i] + spoil;
        for (int j = 0; derivative && j < MPC_STATES + controls; j++)
            derivative[i][j] = j < MPC_STATES ? out->S_forw[j * SIZE + i] * scale[i] / scale[j] + spoil
                                              : out->S_forw[(j + 2) * SIZE + i] * scale[i] + spoil;
    }
}
