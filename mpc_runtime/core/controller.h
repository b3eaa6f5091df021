#ifndef MPC_CONTROLLER_H
#define MPC_CONTROLLER_H

#include "ledger.h"
#include "search.h"

struct mpc_controller {
    mpc_settings settings;
    mpc_ledger ledger;
    mpc_workspace work;
    mpc_search search;
    int warm; /* the search holds a legal plan for the workspace's frame */
    double constants[MPC_SOME(MPC_PARAMETERS)];
    double rounding_memory[]; /* mpc_relax_memory() bytes */
};

#endif
