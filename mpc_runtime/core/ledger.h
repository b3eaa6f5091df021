/* What was commanded, and what the plant did of it. The rules' memory follows the plant's reports. */
#ifndef MPC_LEDGER_H
#define MPC_LEDGER_H

#include "rules.h"

typedef struct {
    int64_t sequence;
    mpc_plan plan;
    int modes[MPC_NODES];
    double instants[MPC_NODES + 1];
    double inputs[MPC_NODES * MPC_SOME(MPC_INPUTS)];
} mpc_order;

typedef struct {
    double time; /* of the last sample, or NAN */
    mpc_history history;
    mpc_order orders[2];
    int in_force; /* the other one is the answer to the last sample, if `pending` */
    int pending;
} mpc_ledger;

void mpc_ledger_reset(mpc_ledger *ledger);

/* Brings the history up to the sample's time. */
void mpc_ledger_update(mpc_ledger *ledger, const mpc_sample *sample);

/* What the command in force does between two times. Returns 0 if it does not cover them. */
int mpc_ledger_ahead(const mpc_ledger *ledger, double start, double end, mpc_plan *plan,
                     mpc_history *history);

/* Records a plan as the answer, in model time and the plant's own inputs. */
const mpc_order *mpc_ledger_issue(mpc_ledger *ledger, int64_t sequence, const mpc_frame *frame,
                                  const mpc_plan *plan);

#endif
