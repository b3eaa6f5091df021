#include "ledger.h"

#include <math.h>

void mpc_ledger_reset(mpc_ledger *ledger) {
    ledger->time = NAN;
    mpc_history_reset(&ledger->history);
    mpc_plan_clear(&ledger->orders[0].plan);
    ledger->in_force = ledger->pending = 0;
}

/* Two sums that should give the same time may differ in their last bits. */
static int is_before(double time, double other) { return time < other - mpc_slack(other, 0); }

static void follow_order(const mpc_order *order, double start, double end, mpc_history *history) {
    for (int k = 0; k < order->plan.count && order->instants[k] < end; k++)
        if (order->instants[k + 1] > MPC_MAX(order->instants[k], start))
            mpc_history_switch(history, order->modes[k], MPC_MAX(order->instants[k], start));
}

static void follow_orders(const mpc_order *old, const mpc_order *new, double start, double end,
                          mpc_history *history) {
    follow_order(old, start, new ? MPC_MIN(new->instants[0], end) : end, history);
    if (new) follow_order(new, start, end, history);
}

static void believe_mode(const mpc_sample *sample, int first_sample, mpc_history *history) {
    if (sample->mode == MPC_NONE) {
        mpc_history_reset(history);
        history->mode = MPC_NONE;
        return;
    }
    /* Of a plant that has run without us, any mode may have been the last one on. */
    for (int m = 0; first_sample && sample->since > 0 && m < MPC_MODES; m++)
        history->usage[m].last_off = sample->since;
    if (first_sample)
        history->mode = sample->mode;
    else
        mpc_history_switch(history, sample->mode, MPC_MAX(sample->since, history->since));
    history->since = sample->since;
}

static void append(mpc_order *order, const mpc_node *node, double end) {
    int k = order->plan.count;
    if (!(end > order->instants[k]) ||
        !mpc_plan_append(&order->plan, node->mode, end - order->instants[k], node))
        return;
    order->modes[k] = node->mode;
    order->instants[k + 1] = end;
}

/* A sample may come before the last answer takes effect. `old` then becomes all that the plant will do:
 * the rest of itself, or else the mode in force, and then `new`. */
static void splice(mpc_order *old, const mpc_order *new, double time, int mode) {
    int count = old->plan.count;
    double start = new->instants[0];
    mpc_plan_clear(&old->plan);
    for (int k = 0; k < count && old->instants[k] < start; k++) {
        mpc_node node = old->plan.node[k];
        double end = MPC_MIN(old->instants[k + 1], start);
        if (old->plan.count == 0) old->instants[0] = MPC_MAX(old->instants[k], time);
        append(old, &node, end);
    }
    if (old->plan.count == 0) old->instants[0] = mode == MPC_NONE ? start : time;
    mpc_node held = old->plan.count > 0 ? old->plan.node[old->plan.count - 1] : (mpc_node){.mode = mode};
    if (held.mode != MPC_NONE) append(old, &held, start);
    for (int k = 0; k < new->plan.count; k++) append(old, &new->plan.node[k], new->instants[k + 1]);
    old->sequence = new->sequence;
}

void mpc_ledger_update(mpc_ledger *ledger, const mpc_sample *sample) {
    mpc_order *old = &ledger->orders[ledger->in_force], *new = &ledger->orders[!ledger->in_force];
    mpc_history *history = &ledger->history, expected = *history;
    int obedient = sample->in_force == MPC_AS_COMMANDED;
    if (!ledger->pending || !(obedient || sample->in_force == new->sequence)) new = NULL;
    if (!new && !obedient && sample->in_force != old->sequence) mpc_plan_clear(&old->plan);
    follow_orders(old, new, ledger->time, sample->time, &expected);

    if (sample->usage && sample->mode != MPC_AS_COMMANDED) {
        *history = (mpc_history){.mode = sample->mode, .since = sample->since, .switches = sample->switches};
        for (int m = 0; m < MPC_MODES; m++) history->usage[m] = sample->usage[m];
    } else if (sample->mode == MPC_AS_COMMANDED) {
        *history = expected;
    } else if (sample->mode == expected.mode &&
               fabs(sample->since - expected.since) <= mpc_slack(sample->since, 0)) {
        *history = expected;
        history->since = sample->since;
    } else {
        follow_orders(old, new, ledger->time, sample->since, history);
        believe_mode(sample, isnan(ledger->time), history);
    }
    if (new && sample->time < new->instants[0])
        splice(old, new, sample->time, history->mode);
    else if (new)
        ledger->in_force = !ledger->in_force;
    ledger->pending = 0;
    ledger->time = sample->time;
}

int mpc_ledger_ahead(const mpc_ledger *ledger, double start, double end, mpc_plan *plan,
                     mpc_history *history) {
    const mpc_order *order = &ledger->orders[ledger->in_force];
    int count = order->plan.count;
    if (count == 0 || !is_before(order->instants[0], end) || is_before(order->instants[count], end)) return 0;
    mpc_plan_clear(plan);
    for (int k = 0; k < count; k++) {
        double length = MPC_MIN(order->instants[k + 1], end) - MPC_MAX(order->instants[k], start);
        if (length > 0) mpc_plan_append(plan, order->modes[k], length, &order->plan.node[k]);
    }
    follow_order(order, start, end, history);
    return 1;
}

const mpc_order *mpc_ledger_issue(mpc_ledger *ledger, int64_t sequence, const mpc_frame *frame,
                                  const mpc_plan *plan) {
    mpc_order *order = &ledger->orders[!ledger->in_force];
    int mode = frame->history.mode;
    double elapsed = 0, since = frame->history.since;
    ledger->pending = 1;
    order->sequence = sequence;
    mpc_plan_copy(&order->plan, plan);
    order->instants[0] = frame->start;
    for (int k = 0; k < plan->count; k++) {
        const mpc_node *node = &plan->node[k];
        if (node->mode != mode) since = order->instants[k];
        order->modes[k] = mode = node->mode;
        elapsed += node->length;
        double end = frame->start +
                     (k == plan->count - 1 && elapsed > (1 - 1e-9) * frame->length ? frame->length : elapsed);
        /* A switch that is due with the next command must not come a last bit before it, or it could
         * no longer be called off. */
        if (k < plan->count - 1 &&
            fabs(elapsed - mpc_model.period) <= MPC_SLIVER * frame->length + mpc_slack(end, 0))
            end = frame->start + mpc_model.period + mpc_slack(end, 0) / 2;
        end = MPC_MAX(end, order->instants[k]);
        /* So that dwell holds in the floating-point difference too. */
        double dwell = mpc_model.rules[mode].min_dwell;
        if (end - since < dwell && end - since >= dwell - 2 * mpc_slack(end, dwell))
            for (end = since + dwell; end - since < dwell;) end = nextafter(end, INFINITY);
        order->instants[k + 1] = end;
        for (int i = 0; i < MPC_INPUTS; i++) {
            const mpc_input *input = &mpc_model.input[mode][i];
            double value = input->offset + input->gain * node->control[i];
            order->inputs[k * MPC_INPUTS + i] = MPC_MIN(MPC_MAX(value, input->least), input->most);
        }
    }
    return order;
}
