/* A shift lengthens the last stage, whatever comes of that. With budget to spare, the search inserts a stage
 * there in time. Without it, the plan would decay into one mode. So a few endings are then simulated in every
 * step, which costs little since only the last nodes change. */
#include "search.h"

#define ENDINGS 3  /* for each mode: it takes over for the last period, for two, or for four */
#define PATIENCE 2 /* steps that inputs get to mend a limit, since those of a new ending are mere guesses */

static void try_ending(mpc_workspace *work, mpc_search *search, int mode, double length) {
    mpc_plan *plan = &work->candidate;
    mpc_plan_copy(plan, &search->aside);
    if (!mpc_plan_paint(plan, work->frame.length - length, work->frame.length, mode) ||
        !mpc_make_legal(work, plan))
        return;
    mpc_rating rating = mpc_assess(work, plan);
    if (rating.score < search->rating.score - MPC_LEAST_GAIN * rating.size)
        mpc_search_adopt(search, plan, rating, MPC_ORIGIN_SEARCH);
}

void mpc_search_renew_tail(mpc_workspace *work, mpc_search *search) {
    if (!search->pressed || search->origin != MPC_ORIGIN_SHIFTED) return;
    if (MPC_INPUTS && search->violating < PATIENCE) return;
    mpc_stages_read(&work->frame, &search->best.plan, &work->stages);
    if (work->stages.count >= MPC_STAGES) return;
    mpc_stage last = work->stages.stage[work->stages.count - 1];
    mpc_plan_copy(&search->aside, &search->best.plan);
    double length = mpc_model.period;
    for (int ending = 0; ending < ENDINGS && length < last.length; ending++, length *= 2)
        for (int mode = 0; mode < MPC_MODES; mode++)
            if (mode != last.mode) try_ending(work, search, mode, length);
}
