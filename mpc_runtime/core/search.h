/* The best legal plan so far, and the work on a better one, which may go on over many steps. */
#ifndef MPC_SEARCH_H
#define MPC_SEARCH_H

#include "isto.h"
#include "moves.h"
#include "relax.h"

#define MPC_SEEDS 6         /* roundings of one relaxation, from the closest to those with few switches */
#define MPC_LEAST_GAIN 2e-6 /* of the cost; less is not worth another sequence */

/* What `auto` does with the budget that the promising moves leave, in this order. */
typedef enum { MPC_RELAXING, MPC_SEEDING, MPC_TRYING_ALL, MPC_RESTING } mpc_phase;

typedef struct {
    const mpc_settings *settings;
    mpc_solve best;
    mpc_rating rating;
    mpc_origin origin;
    int failed; /* acados could not refine the best plan */

    mpc_solve trial;
    int trying, mending;
    mpc_origin trial_origin;
    mpc_moves moves;
    int surprised;      /* the state or a parameter is not what the last plan expected */
    double last_search; /* in model time */
    int pressed;        /* the last step ran out of budget */
    int violating;      /* steps in a row whose plan has exceeded a hard limit */

    mpc_relaxation relaxation;
    int relaxed_once, rounding_rests;
    mpc_phase phase;
    double phase_since;
    int seed, starved;
    double least_theta;
    mpc_plan aside;
    mpc_rating aside_rating;
    mpc_origin aside_origin;
} mpc_search;

/* Starts from the master sequence. Returns 0 if no legal plan was found, with the legal part as the best. */
int mpc_search_start(mpc_workspace *work, mpc_search *search, int thorough);

/* Moves all plans on by `elapsed`, to the workspace's frame. Returns as above. */
int mpc_search_shift(mpc_workspace *work, mpc_search *search, double elapsed);

/* One mode with its resting inputs, as soon and as long as the rules allow. Returns as above. */
int mpc_resting_plan(mpc_workspace *work, const mpc_frame *frame, int mode, mpc_plan *plan);

/* A legal plan by feedback, with the inputs of `like`. Returns 0 if it found none. */
int mpc_greedy_plan(mpc_workspace *work, const mpc_node *like, mpc_plan *plan);

/* Rates the best plan, and replaces it if the model is undefined along it. Returns 0 if it stays so. */
int mpc_search_rate(mpc_workspace *work, mpc_search *search);

/* After a step that ran out of budget, gives the shifted plan the best of a few endings. */
void mpc_search_renew_tail(mpc_workspace *work, mpc_search *search);

/* Whether this step should look for another sequence. While all goes as planned, only some have to. */
int mpc_search_is_due(const mpc_workspace *work, mpc_search *search);

/* A real-time iteration is enough while all goes as planned. Moves need a fair rival. */
typedef enum { MPC_BRIEFLY, MPC_FAIRLY, MPC_THOROUGHLY } mpc_effort;

/* Solves the best plan's times and inputs. */
void mpc_search_refine(mpc_workspace *work, mpc_search *search, mpc_effort effort);
void mpc_search_adopt(mpc_search *search, const mpc_plan *plan, mpc_rating rating, mpc_origin origin);

/* Between these two, any finite trial becomes the best plan, so that it can be improved before it has to
 * compete. The second returns the plan that was set aside if that is still better. Both lie in one step. */
void mpc_search_set_aside(mpc_search *search);
void mpc_search_keep_better(mpc_search *search);

/* Solves the trial plan, and adopts it if it is better. Returns 0 if the budget ended first. */
int mpc_search_finish_trial(mpc_workspace *work, mpc_search *search);

/* Tries moves until none promises more than `least` of the cost. Returns 0 if the budget ended first. */
int mpc_search_descend(mpc_workspace *work, mpc_search *search, int kinds, double least);

/* Descends again and again, until a whole pass over the moves gains under MPC_SETTLED of the cost. */
#define MPC_SETTLED 1e-5
void mpc_search_settle(mpc_workspace *work, mpc_search *search, int kinds, double least);

/* Tries any move for as long as the best plan exceeds a hard limit. */
void mpc_search_mend(mpc_workspace *work, mpc_search *search);

/* One step of each method. `thorough` is for a start with a large budget. */
void mpc_isto_step(mpc_workspace *work, mpc_search *search, int thorough);
void mpc_scarp_step(mpc_workspace *work, mpc_search *search, int thorough);
void mpc_auto_step(mpc_workspace *work, mpc_search *search, int thorough);

#endif
