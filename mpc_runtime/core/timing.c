/* The switching rules as linear constraints on the stages' ends, and ISTO's penalty on short stages. */
#include <math.h>

#include "sqp.h"

#define ROOM 1e-9   /* an interior-point method needs an interior */
#define MARGIN 1e-6 /* for rules that no later fit makes exact */
#define CAUTIOUS_MOVE 1.0

enum { LENGTH_ROW, OFF_ROW = MPC_OFF_CLOCKS > 0, TOTAL_ROW = OFF_ROW + (MPC_TOTAL_CLOCKS > 0) };

void mpc_add_stage_length(const mpc_stages *stages, int j, int k, double weight, double *slope) {
    if (MPC_MESH && k > stages->stage[j].first) {
        slope[MPC_AT_NODE_START + (MPC_MESH > 0)] += weight;
        return;
    }
    slope[MPC_AT_NODE_START] -= weight;
    if (j < stages->count - 1) slope[MPC_AT_STAGE_END] += weight;
}

/* A bound that the plan already breaks, as it may during ISTO, only must not get worse. */
static double below(double change) { return MPC_MAX(MPC_MIN(change / MPC_TIME_UNIT, -ROOM), -MPC_FAR); }
static double above(double change) { return -below(-change); }

/* gamma * e * w + gamma0 * e^2, where acados's slack is e, and the product is linearised. */
static void add_homotopy(const mpc_solve *solve, const mpc_stages *stages, int j, mpc_qp_node *node) {
    const mpc_stage *stage = &stages->stage[j];
    double length = stage->length / MPC_TIME_UNIT, lack = (stage->dwell - stage->length) / MPC_TIME_UNIT;
    mpc_row *row = &node->row[MPC_SWITCHING_HARD_ROWS];
    mpc_add_stage_length(stages, j, stage->first, -1, row->slope);
    row->upper = -lack;
    row->linear = solve->gamma * MPC_MIN(length, length + lack);
    row->quadratic = 2 * solve->gamma0;
    if (lack > 0) mpc_add_stage_length(stages, j, stage->first, solve->gamma * lack, node->gradient);
}

/* A stage stays between the same two of its mode's blocked windows. */
static void avoid_windows(const mpc_frame *frame, const mpc_stages *stages, int j, mpc_qp_node *node) {
    const mpc_stage *stage = &stages->stage[j];
    const mpc_mode_rules *own = &mpc_model.rules[stage->mode], *next = &mpc_model.rules[stage[1].mode];
    double end = frame->start + stage->start + stage->length, margin = MARGIN * MPC_TIME_UNIT;
    for (int w = 0; w < own->windows; w++)
        if (own->blocked[2 * w] >= end - margin)
            node->upper[MPC_AT_STAGE_END] =
                MPC_MIN(node->upper[MPC_AT_STAGE_END], above(own->blocked[2 * w] - end - margin));
    for (int w = 0; w < next->windows; w++)
        if (next->blocked[2 * w + 1] <= end + margin)
            node->lower[MPC_AT_STAGE_END] =
                MPC_MAX(node->lower[MPC_AT_STAGE_END], below(next->blocked[2 * w + 1] - end + margin));
}

/* One clock carries the change in a mode's last end, and another the change in its total time. */
static void run_clocks(const mpc_frame *frame, const mpc_stages *stages, int j, const mpc_history *history,
                       mpc_qp_node *node) {
    const mpc_stage *stage = &stages->stage[j];
    const mpc_mode_rules *rules = &mpc_model.rules[stage->mode];
    double start = frame->start + stage->start, margin = MARGIN * MPC_TIME_UNIT;
    if (MPC_OFF_CLOCKS && rules->off_clock != MPC_NONE) {
        int clock = MPC_AT_CLOCKS + rules->off_clock;
        double *next = node->next[clock - MPC_SWITCHING_CONTROLS];
        next[clock] = 0;
        next[MPC_AT_STAGE_END] = j < stages->count - 1;
        if (j > 0) {
            mpc_row *row = &node->row[OFF_ROW];
            row->slope[MPC_AT_NODE_START] = 1;
            row->slope[clock] = -1;
            row->lower = below(history->usage[stage->mode].last_off + rules->min_off - start + margin);
            row->upper = MPC_FAR;
        }
    }
    if (MPC_TOTAL_CLOCKS && rules->total_clock != MPC_NONE) {
        int clock = MPC_AT_CLOCKS + rules->total_clock;
        double used = history->usage[stage->mode].total_on + start + stage->length - history->since;
        mpc_row *row = &node->row[TOTAL_ROW];
        mpc_add_stage_length(stages, j, stage->first, 1, node->next[clock - MPC_SWITCHING_CONTROLS]);
        mpc_add_stage_length(stages, j, stage->first, 1, row->slope);
        row->slope[clock] = 1;
        row->lower = -MPC_FAR;
        row->upper = above(rules->max_total - used - margin);
    }
}

void mpc_linearize_timing(mpc_workspace *work, const mpc_solve *solve) {
    const mpc_stages *stages = &work->stages;
    mpc_history history = work->frame.history;
    for (int j = 0; j < stages->count; j++) {
        const mpc_stage *stage = &stages->stage[j];
        mpc_qp_node *node = &work->subproblem.node[stage->first];
        int soft = solve->gamma > 0 && !stage->running;
        for (int k = 0; k < stage->nodes; k++) {
            for (int clock = MPC_AT_CLOCKS; clock < MPC_SWITCHING_CONTROLS + MPC_SWITCHING_STATES; clock++)
                node[k].next[clock - MPC_SWITCHING_CONTROLS][clock] = 1;
            if (k > 0 || j == stages->count - 1) node[k].hessian[MPC_AT_STAGE_END][MPC_AT_STAGE_END] = 1;
        }
        if (stages->count > 1) {
            mpc_row *row = &node->row[LENGTH_ROW];
            mpc_add_stage_length(stages, j, stage->first, 1, row->slope);
            row->lower = below((soft ? 0 : stage->dwell) - stage->length);
            row->upper = above(MPC_MIN(stage->most, 2 * mpc_model.horizon) - stage->length);
            if (soft) add_homotopy(solve, stages, j, node);
        }
        /* The model credits a shorter stage for its violation even once that is gone, so steps stay short. */
        if (MPC_LIMITS && work->path->worst > MPC_LIMIT_TOLERANCE) {
            node->lower[MPC_AT_STAGE_END] = -CAUTIOUS_MOVE;
            node->upper[MPC_AT_STAGE_END] = CAUTIOUS_MOVE;
        }
        if (j < stages->count - 1) avoid_windows(&work->frame, stages, j, node);
        mpc_history_switch(&history, stage->mode, work->frame.start + stage->start);
        run_clocks(&work->frame, stages, j, &history, node);
    }
}
