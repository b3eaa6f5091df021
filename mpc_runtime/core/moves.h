/* Changes to a plan's sequence: a stage inserted, removed, replaced or swapped with its neighbour. */
#ifndef MPC_MOVES_H
#define MPC_MOVES_H

#include "sqp.h"

#define MPC_REMEMBERED_MOVES 256

/* Sets one mode from `start` to `middle`, and another from there to `end`, in model time. */
typedef struct {
    double start, middle, end;
    int first, second;
    double promise; /* the gain to first order, less the added switching cost */
    double tried;   /* when */
} mpc_move;

typedef enum { MPC_REMOVALS = 1, MPC_INSERTIONS = 2, MPC_EXCHANGES = 4, MPC_ALL_MOVES = 7 } mpc_move_kinds;

typedef struct {
    int points; /* 0 until the present plan has been weighed */
    double time[MPC_POINTS];
    double gain[MPC_POINTS][MPC_MODES]; /* from using that mode instead, up to that time */
    int failures;
    mpc_move failed[MPC_REMEMBERED_MOVES];
} mpc_moves;

/* Integrates the insertion gradient of each mode along the plan (Egerstedt, Wardi and Axelsson 2006). */
void mpc_moves_weigh(mpc_workspace *work, const mpc_plan *plan, mpc_moves *moves);

/* The most promising move that promises more than `least` and has not just failed. Returns 0 if none. */
int mpc_moves_best(mpc_workspace *work, const mpc_plan *plan, const mpc_moves *moves, int kinds, double least,
                   mpc_move *best);

/* Any one move, chosen by `seed`. Returns 0 if there is none. */
int mpc_moves_any(mpc_workspace *work, const mpc_plan *plan, unsigned seed, mpc_move *move);

/* Forgets the oldest failures, if that many more would not fit. */
void mpc_moves_make_room(mpc_moves *moves, int room);
void mpc_moves_remember(mpc_moves *moves, mpc_move move);

/* Forgets the failures that were tried before `time`. */
void mpc_moves_forget(mpc_moves *moves, double time);

int mpc_move_apply(const mpc_frame *frame, const mpc_move *move, mpc_plan *plan);

#endif
