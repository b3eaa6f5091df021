#include "basis.h"

#include <math.h>
#include <string.h>

#define DEPENDENT 1e-22 /* of a row's square */
#define CANCELLED 1e-4  /* of it too: Gram-Schmidt has lost digits, and runs once more */

/* Four sums at a time, in an order that no compiler may change. */
static double dot(const double *a, const double *b, int size) {
    double sum[4] = {0};
    int i = 0;
    for (; i + 4 <= size; i += 4)
        for (int j = 0; j < 4; j++) sum[j] += a[i + j] * b[i + j];
    for (; i < size; i++) sum[0] += a[i] * b[i];
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

static void subtract(double *restrict from, double times, const double *restrict other, int size) {
    int i = 0;
    for (; i + 4 <= size; i += 4)
        for (int j = 0; j < 4; j++) from[i + j] -= times * other[i + j];
    for (; i < size; i++) from[i] -= times * other[i];
}

static void project_out(const mpc_basis *basis, mpc_split *split) {
    for (int i = 0; i < basis->rows; i++) {
        double along = dot(basis->unit[i], split->rest, basis->width);
        if (along != 0) subtract(split->rest, along, basis->unit[i], basis->width);
        split->along[i] += along;
    }
    split->square = dot(split->rest, split->rest, basis->width);
}

void mpc_basis_split(const mpc_basis *basis, const double *row, mpc_split *split) {
    double whole = dot(row, row, basis->width);
    memcpy(split->rest, row, (size_t)basis->width * sizeof(double));
    memset(split->along, 0, (size_t)basis->rows * sizeof(double));
    project_out(basis, split);
    if (split->square < CANCELLED * whole) project_out(basis, split);
    if (split->square < DEPENDENT * whole) split->square = 0;
    memcpy(split->share, split->along, (size_t)basis->rows * sizeof(double));
    for (int i = basis->rows - 1; i >= 0; i--)
        subtract(split->share, split->share[i] /= basis->triangle[i][i], basis->triangle[i], i);
}

void mpc_basis_add(mpc_basis *basis, const mpc_split *split) {
    int last = basis->rows++;
    double length = sqrt(split->square), inverse = 1 / length;
    for (int j = 0; j < basis->width; j++) basis->unit[last][j] = inverse * split->rest[j];
    memcpy(basis->triangle[last], split->along, (size_t)last * sizeof(double));
    basis->triangle[last][last] = length;
}

static void rotate(double cosine, double sine, double *a, double *b) {
    double first = cosine * *a + sine * *b;
    *b = cosine * *b - sine * *a;
    *a = first;
}

/* Each later row then reaches one unit too far, and a Givens rotation takes that back. */
void mpc_basis_remove(mpc_basis *basis, int index) {
    basis->rows--;
    for (int i = index; i < basis->rows; i++)
        memcpy(basis->triangle[i], basis->triangle[i + 1], (size_t)(i + 2) * sizeof(double));
    for (int i = index; i < basis->rows; i++) {
        double a = basis->triangle[i][i], b = basis->triangle[i][i + 1], length = sqrt(a * a + b * b);
        double cosine = a / length, sine = b / length;
        for (int r = i; r < basis->rows; r++)
            rotate(cosine, sine, &basis->triangle[r][i], &basis->triangle[r][i + 1]);
        for (int j = 0; j < basis->width; j++)
            rotate(cosine, sine, &basis->unit[i][j], &basis->unit[i + 1][j]);
    }
}
