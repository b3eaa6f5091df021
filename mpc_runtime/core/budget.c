#include "budget.h"

#include <math.h>

#define MARGIN 1.25     /* the next iteration may have more nodes, or a harder QP */
#define FORGETTING 0.95 /* for each step, so that one interruption does not starve the later ones */
#define DOUBT 0.999     /* for each starved step: an iteration that did not fit is seldom tried again */

static double check(mpc_meter *meter) {
    double now = meter->clock(meter->clock_context), taken = now - meter->last_check;
    if (meter->running != MPC_NONE) {
        double *longest = &meter->longest[meter->running], *usual = &meter->usual[meter->running];
        *usual = *usual > 0 ? *usual + 0.2 * (fmin(taken, 2 * *usual) - *usual) : taken;
        *longest = fmax(*longest, taken);
    }
    meter->running = MPC_NONE;
    meter->last_check = now;
    return now - meter->started;
}

void mpc_meter_start(mpc_meter *meter, mpc_budget budget) {
    int starved = meter->spent && meter->used == 0;
    meter->budget = budget;
    meter->started = meter->last_check = meter->clock(meter->clock_context);
    meter->running = MPC_NONE;
    for (int kind = 0; kind < MPC_WORK_KINDS; kind++) {
        double usual = meter->usual[kind] *= starved ? DOUBT : 1;
        meter->longest[kind] = usual + fmax(meter->longest[kind] - usual, 0) * (starved ? 0.5 : FORGETTING);
    }
    meter->used = meter->spent = 0;
}

int mpc_meter_take(mpc_meter *meter, mpc_work_kind kind) {
    if (meter->spent) return 0;
    double elapsed = check(meter);
    meter->spent = meter->used >= meter->budget.iterations ||
                   !(elapsed + MARGIN * meter->longest[kind] < meter->budget.seconds);
    if (meter->spent) return 0;
    meter->running = (int)kind;
    meter->used++;
    return 1;
}

double mpc_meter_stop(mpc_meter *meter) { return check(meter); }
