/* A QR factorisation of some rows, which follows as they come and go. */
#ifndef MPC_BASIS_H
#define MPC_BASIS_H

#include "model.h"

#define MPC_BASIS_WIDTH (MPC_SOLVER_NODES * MPC_SWITCHING_CONTROLS)
#define MPC_BASIS_ROWS MPC_MIN(MPC_BASIS_WIDTH, 96)

/* Row i is the sum of triangle[i][j] * unit[j] over j <= i, and the units are orthonormal. */
typedef struct {
    int rows, width;
    double unit[MPC_BASIS_ROWS][MPC_BASIS_WIDTH];
    double triangle[MPC_BASIS_ROWS][MPC_BASIS_ROWS];
} mpc_basis;

/* Another row, taken apart. */
typedef struct {
    double rest[MPC_BASIS_WIDTH]; /* at right angles to all rows */
    double square;                /* of its length, or 0 if the row depends on the others */
    double along[MPC_BASIS_ROWS]; /* the remainder, in units */
    double share[MPC_BASIS_ROWS]; /* and in rows */
} mpc_split;

void mpc_basis_split(const mpc_basis *basis, const double *row, mpc_split *split);

/* Needs a free place, and a row that does not depend on the others. */
void mpc_basis_add(mpc_basis *basis, const mpc_split *split);

/* The later rows move up. */
void mpc_basis_remove(mpc_basis *basis, int index);

#endif
