#include "budget.h"

#define MARGIN 1.25    /* the next iteration may have more nodes, or a harder QP */
#define FORGETTING 0.98 /* for each step, so that one interruption does not starve the later ones */

static double check(mpc_meter *meter) {
    double now = meter->clock(meter->clock_context);
    if (meter->running != MPC_NONE && now - meter->last_check > meter->longest[meter->running])
        meter->longest[meter->running] = now - meter->last_check;
    meter->running = MPC_NONE;
    meter->last_check = now;
    return now - meter->started;
}

void mpc_meter_start(mpc_meter *meter, mpc_budget budget) {
    meter->budget = budget;
    meter->started = meter->last_check = meter->clock(meter->clock_context);
    meter->running = MPC_NONE;
    for (int kind = 0; kind < MPC_WORK_KINDS; kind++)
        meter->longest[kind] *= meter->spent && meter->used == 0 ? 0.5 : FORGETTING;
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
