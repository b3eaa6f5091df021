#include "plan.h"

#include <math.h>
#include <string.h>

void mpc_plan_clear(mpc_plan *plan) {
    plan->count = 0;
    memset(plan->terminal_price, 0, sizeof plan->terminal_price);
}

void mpc_plan_copy(mpc_plan *to, const mpc_plan *from) {
    memcpy(to, from, offsetof(mpc_plan, node) + (size_t)from->count * sizeof(mpc_node));
}

int mpc_plan_common(const mpc_plan *plan, const mpc_plan *other) {
    int k = 0;
    for (; k < MPC_MIN(plan->count, other->count); k++) {
        const mpc_node *a = &plan->node[k], *b = &other->node[k];
        if (a->mode != b->mode || a->length != b->length || memcmp(a->control, b->control, sizeof a->control))
            break;
    }
    return k;
}

static double total_length(const mpc_plan *plan) {
    double length = 0;
    for (int k = 0; k < plan->count; k++) length += plan->node[k].length;
    return length;
}

static void set_mode(mpc_node *node, int mode) {
    if (node->mode != mode) memset(node->price, 0, sizeof node->price);
    node->mode = mode;
    for (int i = 0; i < MPC_INPUTS; i++) {
        const mpc_input *input = &mpc_model.input[mode][i];
        node->control[i] = MPC_MIN(MPC_MAX(node->control[i], input->lower), input->upper);
    }
}

int mpc_plan_append(mpc_plan *plan, int mode, double length, const mpc_node *like) {
    if (plan->count == MPC_NODES) return 0;
    mpc_node *node = &plan->node[plan->count++];
    if (like) {
        *node = *like;
    } else {
        memset(node, 0, sizeof *node);
        for (int i = 0; i < MPC_INPUTS; i++) node->control[i] = mpc_model.first_input[i];
    }
    node->length = length;
    set_mode(node, mode);
    return 1;
}

static void drop(mpc_plan *plan, int first, int count) {
    plan->count -= count;
    memmove(&plan->node[first], &plan->node[first + count], (size_t)(plan->count - first) * sizeof(mpc_node));
}

static int split(mpc_plan *plan, int k, double first_length) {
    if (plan->count == MPC_NODES) return 0;
    mpc_node *node = &plan->node[k];
    memmove(node + 1, node, (size_t)(plan->count++ - k) * sizeof(mpc_node));
    double share = first_length / node->length;
    node[0].length = first_length;
    node[1].length -= first_length;
    for (int i = 0; i < 2 * MPC_LIMITS; i++) {
        node[0].price[i] *= share;
        node[1].price[i] *= 1 - share;
    }
    return 1;
}

void mpc_plan_shift(mpc_plan *plan, double time, double slack) {
    double sliver = MPC_SLIVER * mpc_model.horizon + slack;
    int gone = 0;
    while (gone < plan->count - 1 && plan->node[gone].length <= time + sliver)
        time -= plan->node[gone++].length;
    drop(plan, 0, gone);
    if (plan->count == 0) return;
    plan->node[0].length -= time;
    plan->node[plan->count - 1].length += mpc_model.horizon - total_length(plan);
}

int mpc_plan_paint(mpc_plan *plan, double start, double end, int mode) {
    double near = 1e-3 * MPC_EPSILON * mpc_model.horizon, time = 0;
    for (int k = 0; k < plan->count && time < end - near; time += plan->node[k++].length) {
        double node_end = time + plan->node[k].length;
        if (node_end <= start + near) continue;
        if (time < start - near) {
            if (!split(plan, k, start - time)) return 0;
            continue;
        }
        if (node_end > end + near && !split(plan, k, end - time)) return 0;
        set_mode(&plan->node[k], mode);
    }
    return 1;
}

static void merge(mpc_node *into, const mpc_node *next) {
    double share = next->length / (into->length + next->length);
    for (int i = 0; i < MPC_INPUTS; i++) into->control[i] += share * (next->control[i] - into->control[i]);
    for (int i = 0; i < 2 * MPC_LIMITS; i++) into->price[i] += next->price[i];
    into->length += next->length;
}

void mpc_plan_mesh(mpc_plan *plan) {
    double usual = MPC_MESH ? mpc_model.horizon / MPC_SOME(MPC_MESH) : INFINITY;
    int kept = 0;
    for (int k = 0; k < plan->count; k++) {
        const mpc_node *node = &plan->node[k];
        if (node->length <= 0) continue;
        mpc_node *last = &plan->node[kept > 0 ? kept - 1 : 0];
        if (kept > 0 && last->mode == node->mode && last->length + node->length <= 1.01 * usual)
            merge(last, node);
        else
            plan->node[kept++] = *node;
    }
    plan->count = kept;
    for (int k = 0; k < plan->count; k++) {
        double length = plan->node[k].length;
        if (length > 1.6 * usual && !split(plan, k, length / floor(length / usual + 0.5))) return;
    }
}

void mpc_plan_mean(const mpc_plan *plan, mpc_cursor *cursor, double start, double end, double *control) {
    for (int i = 0; i < MPC_CONTROLS; i++) control[i] = 0;
    for (double time = start; time < end;) {
        const mpc_node *node = &plan->node[cursor->node];
        double node_end = cursor->node == plan->count - 1 ? INFINITY : cursor->start + node->length;
        if (node_end > time) {
            double stop = MPC_MIN(node_end, end);
            for (int i = 0; i < MPC_CONTROLS; i++)
                control[i] += node->control[i] * (stop - time) / (end - start);
            time = stop;
        }
        if (node_end < end) {
            cursor->start = node_end;
            cursor->node++;
        }
    }
}
