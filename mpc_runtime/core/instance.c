/* An instance's life, and its parameters. */
#include <math.h>
#include <string.h>

#include "controller.h"

size_t mpc_size(void) { return sizeof(mpc_controller) + mpc_relax_memory(); }

static int are_valid(const mpc_settings *settings) {
    return (unsigned)settings->method <= MPC_SUR && settings->step.iterations >= 0 &&
           settings->step.seconds >= 0 && settings->start_iterations >= 0 && settings->theta > 0 &&
           isfinite(settings->theta);
}

mpc_error mpc_init(void *memory, size_t size, const mpc_settings *settings, mpc_controller **controller) {
    if (!memory || !controller) return MPC_ERROR_NULL;
    if (size < mpc_size() || (uintptr_t)memory % sizeof(double) != 0) return MPC_ERROR_MEMORY;
    if (settings && !are_valid(settings)) return MPC_ERROR_ARGUMENT;
    /* This also touches every page, so that no step has to wait for one. */
    mpc_controller *self = memset(memory, 0, mpc_size());
    mpc_workspace *work = &self->work;
    self->settings = settings ? *settings : mpc_default_settings();
    self->search.settings = &self->settings;
    self->search.relaxation.memory = self->rounding_memory;
    work->path = work->paths;
    work->meter.clock = self->settings.clock ? self->settings.clock : mpc_monotonic_clock;
    work->meter.clock_context = self->settings.clock_context;
    memcpy(work->integrator.forecast, mpc_model.forecast, sizeof mpc_model.forecast);
    work->solvers.coarse = MPC_HAS_HARD_LIMITS && !self->settings.open_loop;
    int created = mpc_solvers_create(&work->solvers, &work->subproblem);
#if MPC_IMPLICIT
    created = created && mpc_implicit_create(&work->integrator);
#endif
    if (!created) {
        mpc_release(self);
        return MPC_ERROR_MEMORY;
    }
    mpc_reset(self);
    *controller = self;
    return MPC_OK;
}

void mpc_release(mpc_controller *controller) {
    if (!controller) return;
    mpc_solvers_release(&controller->work.solvers);
#if MPC_IMPLICIT
    mpc_implicit_release(&controller->work.integrator);
#endif
}

void mpc_reset(mpc_controller *controller) {
    if (!controller) return;
    mpc_ledger_reset(&controller->ledger);
    controller->warm = 0;
}

mpc_error mpc_set_forecast(mpc_controller *controller, int parameter, const mpc_forecast *forecast) {
    if (!controller || !forecast || !forecast->times || !forecast->values) return MPC_ERROR_NULL;
    if (parameter < 0 || parameter >= MPC_PARAMETERS || forecast->rows < 1) return MPC_ERROR_ARGUMENT;
    for (int row = 0; row < forecast->rows; row++) {
        if (!isfinite(forecast->times[row]) || !isfinite(forecast->values[row])) return MPC_ERROR_ARGUMENT;
        if (row > 0 && forecast->times[row] <= forecast->times[row - 1]) return MPC_ERROR_ARGUMENT;
    }
    controller->work.integrator.forecast[parameter] = *forecast;
    controller->search.surprised = 1;
    return MPC_OK;
}

mpc_error mpc_set_parameter(mpc_controller *controller, int parameter, double value) {
    static const double time_zero = 0;
    if (!controller) return MPC_ERROR_NULL;
    if (parameter < 0 || parameter >= MPC_PARAMETERS || !isfinite(value)) return MPC_ERROR_ARGUMENT;
    controller->constants[parameter] = value;
    return mpc_set_forecast(controller, parameter,
                            &(mpc_forecast){1, &time_zero, &controller->constants[parameter], 0});
}
