/* ISTO on a shifting horizon. It only ever removes stages, so a warm start alone would lose modes for
 * good. They return where the insertion gradient promises a gain. */
#include <math.h>

#include "search.h"

#define LEAST_PROMISE 1e-4

void mpc_isto_step(mpc_workspace *work, mpc_search *search, int thorough) {
    /* An open-loop plan stays within the master sequence, as in the paper. */
    int kinds = work->frame.open_loop ? MPC_REMOVALS : MPC_REMOVALS | MPC_INSERTIONS;
    int due = mpc_search_is_due(work, search);
    mpc_search_renew_tail(work, search);
    if (search->origin != MPC_ORIGIN_FALLBACK)
        mpc_search_refine(work, search, due ? MPC_FAIRLY : MPC_BRIEFLY);
    if (!due) return;
    /* The homotopy is blind to switching costs, so its result first loses the stages that do not pay. */
    if (thorough) {
        mpc_search_set_aside(search);
        mpc_search_finish_trial(work, search);
        if (isfinite(search->rating.score) && mpc_switching_cost(&work->frame, &search->best.plan) > 0)
            mpc_search_settle(work, search, MPC_REMOVALS, -INFINITY);
        mpc_search_keep_better(search);
    }
    mpc_search_descend(work, search, kinds, LEAST_PROMISE);
    mpc_search_mend(work, search);
    if (thorough) mpc_search_refine(work, search, MPC_THOROUGHLY);
}
