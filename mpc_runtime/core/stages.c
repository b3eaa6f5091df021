#include "stages.h"

#include <math.h>
#include <string.h>

static void set_bounds(const mpc_frame *frame, mpc_stages *stages, int j) {
    mpc_stage *stage = &stages->stage[j];
    const mpc_history *history = &frame->history;
    const mpc_mode_rules *rules = &mpc_model.rules[stage->mode];
    int last = j == stages->count - 1;
    stage->running = j == 0 && stage->mode == history->mode;
    double served = stage->running ? frame->start - history->since : 0;
    stage->dwell = last && frame->cut_last ? 0 : MPC_MAX(rules->min_dwell - served, 0);
    stage->most = rules->max_dwell - served;
    if (!stage->running)
        stage->dwell = MPC_MAX(stage->dwell, MPC_MIN(MPC_EPSILON * frame->length, stage->most));
    if (last) return;

    /* The next mode's time off is this stage alone, or ends with it after starting in the past. */
    int next = stages->stage[j + 1].mode, before = j > 0 ? stages->stage[j - 1].mode : history->mode;
    double min_off = mpc_model.rules[next].min_off;
    if (before == next)
        stage->dwell = MPC_MAX(stage->dwell, min_off);
    else if (j == 0)
        stage->dwell = MPC_MAX(stage->dwell, history->usage[next].last_off + min_off - frame->start);
}

void mpc_stages_read(const mpc_frame *frame, const mpc_plan *plan, mpc_stages *stages) {
    double time = 0;
    stages->count = 0;
    for (int k = 0; k < plan->count; k++) {
        const mpc_node *node = &plan->node[k];
        if (k == 0 || node->mode != plan->node[k - 1].mode)
            stages->stage[stages->count++] = (mpc_stage){.first = k, .mode = node->mode, .start = time};
        stages->stage[stages->count - 1].nodes++;
        stages->stage[stages->count - 1].length += node->length;
        time += node->length;
    }
    for (int j = 0; j < stages->count; j++) set_bounds(frame, stages, j);
}

static void resize(mpc_plan *plan, const mpc_stage *stage, double length) {
    mpc_node *node = &plan->node[stage->first];
    double old = 0;
    for (int k = 0; k < stage->nodes; k++) old += node[k].length;
    for (int k = 0; k < stage->nodes && length != old; k++)
        node[k].length = old > 0 ? length * (node[k].length / old) : length / stage->nodes;
}

void mpc_stages_write(const mpc_stages *stages, mpc_plan *plan) {
    for (int j = 0; j < stages->count; j++) resize(plan, &stages->stage[j], stages->stage[j].length);
}

/* How much of `wanted` a stage can give up, or take on if that is negative. */
static double spare(const mpc_stages *stages, int j, double wanted, double snap) {
    if (j < 0 || j >= stages->count) return 0;
    const mpc_stage *stage = &stages->stage[j];
    if (wanted > 0) return MPC_MIN(wanted, MPC_MAX(stage->length - stage->dwell, 0));
    if (stage->length <= stage->dwell + snap && -wanted <= snap) return 0;
    return MPC_MAX(wanted, MPC_MIN(stage->length - stage->most, 0));
}

int mpc_stages_fit(mpc_stages *stages, double snap) {
    double sliver = MPC_SLIVER * mpc_model.horizon;
    for (int j = 0; j < stages->count; j++) {
        mpc_stage *stage = &stages->stage[j];
        if (stage->dwell > stage->most + sliver) return 0;
        double goal =
            stage->length < stage->dwell + snap ? stage->dwell : MPC_MIN(stage->length, stage->most);
        double needed = goal - stage->length;
        for (int reach = 1; reach < stages->count && needed != 0; reach++) {
            double right = spare(stages, j + reach, needed / 2, snap);
            double left = spare(stages, j - reach, needed - right, snap);
            right = spare(stages, j + reach, needed - left, snap);
            if (left != 0) stages->stage[j - reach].length -= left;
            if (right != 0) stages->stage[j + reach].length -= right;
            needed = needed - left - right;
        }
        stage->length = goal - needed;
        if (stage->length < stage->dwell - sliver || stage->length > stage->most + sliver) return 0;
    }
    return 1;
}

void mpc_stages_remove(const mpc_stages *stages, int index, mpc_plan *plan) {
    const mpc_stage *gone = &stages->stage[index];
    int neighbours = (index > 0) + (index < stages->count - 1);
    if (neighbours == 0) return;
    if (index > 0) plan->node[gone->first - 1].length += gone->length / neighbours;
    if (index < stages->count - 1) plan->node[gone->first + gone->nodes].length += gone->length / neighbours;
    plan->count -= gone->nodes;
    memmove(&plan->node[gone->first], &plan->node[gone->first + gone->nodes],
            (size_t)(plan->count - gone->first) * sizeof(mpc_node));
}
