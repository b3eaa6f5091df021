/* Stands in for the controller under the node, so that only the link and the machine are timed. */
#include <math.h>
#include <string.h>

#include "mpc.h"
#include "names.h"
#include "sizes.h"

struct mpc_controller {
    int mode;
    double instants[2], inputs[MPC_INPUTS + 1];
};

size_t mpc_size(void) { return sizeof(mpc_controller); }

mpc_settings mpc_default_settings(void) { return (mpc_settings){.step = {0, INFINITY}}; }

mpc_error mpc_init(void *memory, size_t size, const mpc_settings *settings, mpc_controller **controller) {
    *controller = memset(memory, 0, size);
    return MPC_OK;
}

void mpc_release(mpc_controller *controller) {}

mpc_error mpc_set_parameter(mpc_controller *controller, int parameter, double value) { return MPC_OK; }

/* Holds the first mode. */
mpc_error mpc_step(mpc_controller *self, const mpc_sample *sample, const mpc_budget *budget,
                   mpc_command *command) {
    self->instants[0] = sample->time + sample->delay;
    self->instants[1] = self->instants[0] + MPC_HORIZON;
    *command = (mpc_command){
        .segments = 1, .modes = &self->mode, .instants = self->instants, .inputs = self->inputs};
    return MPC_OK;
}

mpc_error mpc_prepare(mpc_controller *self, const mpc_sample *sample, mpc_command *command) {
    return mpc_step(self, sample, NULL, command);
}
