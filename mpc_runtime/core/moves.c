#include "moves.h"

#include <math.h>
#include <string.h>

#define SHORTEST_INSERTION 0.01 /* of the horizon, for a mode without dwell */
#define MOST_PLACES 5           /* for one mode inside one stage */
#define SAMPLES 6               /* around each place */

typedef struct {
    const mpc_frame *frame;
    const mpc_stages *stages;
    const mpc_moves *moves; /* NULL to draw a move at random */
    unsigned random, offered;
    mpc_move best;
    int found;
} chooser;

static double gain_until(const mpc_moves *moves, int mode, double time) {
    int low = 0, high = moves->points - 1;
    while (high - low > 1) {
        int middle = (low + high) / 2;
        *(moves->time[middle] <= time ? &low : &high) = middle;
    }
    double span = moves->time[high] - moves->time[low],
           share = span > 0 ? (time - moves->time[low]) / span : 0;
    return moves->gain[low][mode] + share * (moves->gain[high][mode] - moves->gain[low][mode]);
}

static double gain(const mpc_moves *moves, int mode, double start, double end) {
    return moves && end > start ? gain_until(moves, mode, end) - gain_until(moves, mode, start) : 0;
}

static double cost_between(const mpc_frame *frame, int from, int to) {
    if (to == MPC_NONE) return mpc_pays_last_off(frame) ? mpc_model.rules[from].off_cost : 0;
    return from == MPC_NONE ? mpc_model.rules[to].on_cost : mpc_model.switch_cost[from][to];
}

static double added_switching_cost(const chooser *c, const mpc_move *move) {
    const mpc_stage *stage = c->stages->stage;
    double near = MPC_SLIVER * mpc_model.horizon, old = 0;
    int j = 0, before = c->frame->history.mode;
    for (; j < c->stages->count && stage[j].start < move->start - near; j++) before = stage[j].mode;
    int after = before;
    for (; j < c->stages->count && stage[j].start <= move->end + near; after = stage[j++].mode)
        old += cost_between(c->frame, after, stage[j].mode);
    if (move->end >= c->frame->length - near) {
        old += cost_between(c->frame, after, MPC_NONE);
        after = MPC_NONE;
    }
    return cost_between(c->frame, before, move->first) + cost_between(c->frame, move->first, move->second) +
           cost_between(c->frame, move->second, after) - old;
}

static int has_failed(const mpc_moves *moves, const mpc_move *move) {
    double near = 0.4 * (move->end - move->start);
    for (int i = 0; i < moves->failures; i++) {
        const mpc_move *old = &moves->failed[i];
        if (old->first == move->first && old->second == move->second &&
            fabs(old->start - move->start) < near && fabs(old->end - move->end) < near &&
            move->promise <= old->promise + 2 * fabs(old->promise))
            return 1;
    }
    return 0;
}

static void offer(chooser *c, double start, double middle, double end, int first, int second) {
    const mpc_stage *running = &c->stages->stage[0];
    if (running->running && first != running->mode && start < running->dwell && start == 0) return;
    mpc_move move = {start, middle, end, first, second, 0, c->frame->start};
    move.promise = gain(c->moves, first, start, middle) + gain(c->moves, second, middle, end);
    move.promise -= added_switching_cost(c, &move);
    move.start += c->frame->start;
    move.middle += c->frame->start;
    move.end += c->frame->start;
    if (!isfinite(move.promise)) return;
    if (!c->moves) {
        c->random = c->random * 1664525u + 1013904223u;
        if ((c->random >> 8) % ++c->offered != 0) return;
    } else if (move.promise <= c->best.promise || has_failed(c->moves, &move)) {
        return;
    }
    c->best = move;
    c->found = 1;
}

static void offer_one(chooser *c, double start, double end, int mode) {
    offer(c, MPC_MAX(start, 0), MPC_MIN(end, c->frame->length), MPC_MIN(end, c->frame->length), mode, mode);
}

static void offer_insertions(chooser *c, int j, int mode) {
    const mpc_stage *stage = &c->stages->stage[j];
    double horizon = c->frame->length, end = stage->start + stage->length;
    double length = MPC_MAX(mpc_model.rules[mode].min_dwell, SHORTEST_INSERTION * horizon);
    if (j == 0)
        offer_one(c, 0, mode == c->frame->history.mode ? SHORTEST_INSERTION * horizon : length, mode);
    else if (stage[-1].mode != mode)
        offer_one(c, stage->start - MPC_MIN(length, stage[-1].length) / 2,
                  stage->start + MPC_MIN(length, stage->length) / 2, mode);
    if (j == c->stages->count - 1) offer_one(c, end - MPC_MIN(length, 0.9 * stage->length), end, mode);

    /* Inside the stage, which leaves two parts that each need their dwell. */
    double margin = MPC_MAX(stage->dwell, SHORTEST_INSERTION * horizon / 4);
    double first = stage->start + margin, room = end - margin - length - first;
    if (room <= 0) {
        double third = MPC_MIN(length, stage->length / 3), middle = stage->start + stage->length / 2;
        offer_one(c, middle - third / 2, middle + third / 2, mode);
        return;
    }
    int places = (int)MPC_MIN(1 + room / length, MOST_PLACES);
    for (int place = 0; place < places; place++) {
        double best = -INFINITY, start = first;
        for (int sample = 0; sample < SAMPLES; sample++) {
            double time = first + room * (place * SAMPLES + sample) / (places * SAMPLES - 1);
            double value = gain(c->moves, mode, time, time + length);
            if (value > best) {
                best = value;
                start = time;
            }
        }
        offer_one(c, start, start + length, mode);
    }
}

/* A short stage cannot pay for its switches, so the stretch with the largest gain is offered too. */
static void offer_stretch(chooser *c, int j, int mode) {
    const mpc_stage *stage = &c->stages->stage[j];
    double start = stage->start, sum = 0, best = 0, best_start = 0, best_end = 0;
    double piece = stage->length / (MOST_PLACES * SAMPLES);
    if (mpc_model.switch_cost[stage->mode][mode] + mpc_model.switch_cost[mode][stage->mode] == 0) return;
    for (int i = 0; i < MOST_PLACES * SAMPLES; i++) {
        double from = stage->start + i * piece;
        if (sum <= 0) {
            sum = 0;
            start = from;
        }
        sum += gain(c->moves, mode, from, from + piece);
        if (sum > best) {
            best = sum;
            best_start = start;
            best_end = from + piece;
        }
    }
    if (best > 0) offer_one(c, best_start, best_end, mode);
}

static void offer_all(chooser *c, int kinds) {
    int count = c->stages->count;
    for (int j = 0; j < count; j++) {
        const mpc_stage *stage = &c->stages->stage[j];
        double start = stage->start, end = start + stage->length;
        if (kinds & MPC_REMOVALS && count > 1)
            offer(c, start, (start + end) / 2, end, stage[j > 0 ? -1 : 1].mode,
                  stage[j < count - 1 ? 1 : -1].mode);
        for (int mode = 0; mode < MPC_MODES; mode++) {
            if (mode == stage->mode) continue;
            if (kinds & MPC_INSERTIONS && count + 2 <= MPC_STAGES) {
                offer_insertions(c, j, mode);
                offer_stretch(c, j, mode);
            }
            int removes = (j > 0 && stage[-1].mode == mode) || (j < count - 1 && stage[1].mode == mode);
            if (kinds & MPC_EXCHANGES && !removes) offer_one(c, start, end, mode);
        }
        if (kinds & MPC_EXCHANGES && j < count - 1)
            offer(c, start, start + stage[1].length, end + stage[1].length, stage[1].mode, stage->mode);
    }
}

static int choose(mpc_workspace *work, const mpc_plan *plan, chooser c, int kinds, mpc_move *move) {
    mpc_stages_read(&work->frame, plan, &work->stages);
    c.frame = &work->frame;
    c.stages = &work->stages;
    offer_all(&c, kinds);
    *move = c.best;
    return c.found;
}

int mpc_moves_best(mpc_workspace *work, const mpc_plan *plan, const mpc_moves *moves, int kinds, double least,
                   mpc_move *best) {
    return moves->points > 0 &&
           choose(work, plan, (chooser){.moves = moves, .best.promise = least}, kinds, best);
}

int mpc_moves_any(mpc_workspace *work, const mpc_plan *plan, unsigned seed, mpc_move *move) {
    return choose(work, plan, (chooser){.random = seed * 2654435761u}, MPC_ALL_MOVES, move);
}

void mpc_moves_make_room(mpc_moves *moves, int room) {
    int excess = moves->failures + room - MPC_REMEMBERED_MOVES;
    if (excess <= 0) return;
    moves->failures -= excess;
    memmove(moves->failed, moves->failed + excess, (size_t)moves->failures * sizeof(mpc_move));
}

void mpc_moves_remember(mpc_moves *moves, mpc_move move) {
    mpc_moves_make_room(moves, 1);
    moves->failed[moves->failures++] = move;
}

void mpc_moves_forget(mpc_moves *moves, double time) {
    int kept = 0;
    for (int i = 0; i < moves->failures; i++)
        if (moves->failed[i].tried >= time) moves->failed[kept++] = moves->failed[i];
    moves->failures = kept;
}

int mpc_move_apply(const mpc_frame *frame, const mpc_move *move, mpc_plan *plan) {
    return mpc_plan_paint(plan, move->start - frame->start, move->middle - frame->start, move->first) &&
           mpc_plan_paint(plan, move->middle - frame->start, move->end - frame->start, move->second);
}
