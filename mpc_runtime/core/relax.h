/* The relaxation by outer convexification, and its rounding to a legal plan. */
#ifndef MPC_RELAX_H
#define MPC_RELAX_H

#include "round.h"
#include "sqp.h"

#define MPC_ROUND_BEAM 48 /* labels for each interval, which bounds the time of a rounding */

typedef struct {
    mpc_solve solve;
    double start;                /* the model time at which its plan starts; NAN before the first */
    double cost;                 /* NAN unless it was solved in this step */
    double deviation[MPC_MODES]; /* each mode's weight less its time on, summed over the past */
    double time_on[MPC_MODES];   /* up to `start` */
    double theta;                /* of this step's last rounding, or NAN */
    double last_theta;           /* of an earlier step */
    int widened;
    double weights[MPC_ROUND_INTERVALS][MPC_MODES];
    unsigned char allowed[MPC_ROUND_INTERVALS][MPC_MODES];
    int path[MPC_ROUND_INTERVALS];
    void *memory; /* of mpc_relax_memory() bytes */
} mpc_relaxation;

/* The weights of all modes, from the controls of a node of the relaxation. */
void mpc_all_weights(const double *control, double *weights);

size_t mpc_relax_memory(void);
void mpc_relax_reset(mpc_relaxation *relaxation);

/* Moves it to the frame's start, and adds what the plant did meanwhile to the deviation. */
void mpc_relax_shift(mpc_relaxation *relaxation, const mpc_frame *frame, double theta);

/* `fallback` is the first guess if the model is undefined along the relaxation's own. */
mpc_outcome mpc_relax_run(mpc_workspace *work, mpc_relaxation *relaxation, const mpc_plan *fallback,
                          mpc_goal goal);

/* If `plan` costs less than the relaxation, that stopped at a poor local optimum: solves it again from there.
 */
void mpc_relax_below(mpc_workspace *work, mpc_relaxation *relaxation, const mpc_plan *plan, mpc_goal goal);

/* `remember` carries the past deviation in. Returns 0 if no legal plan came of it. */
int mpc_relax_round(mpc_workspace *work, mpc_relaxation *relaxation, mpc_round_method method, double theta,
                    int remember, mpc_plan *plan);

#endif
