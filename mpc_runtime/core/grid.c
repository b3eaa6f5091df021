/* Samples each forecast as one straight line in each cell of the integration grid. */
#include <math.h>

#include "integrate.h"

/* The last row at or before `time`, or the first. */
static int row_at(const mpc_forecast *forecast, double time) {
    int low = 0, high = forecast->rows - 1;
    while (low < high) {
        int middle = high - (high - low) / 2;
        if (forecast->times[middle] <= time)
            low = middle;
        else
            high = middle - 1;
    }
    return low;
}

static double value_at(const mpc_forecast *forecast, int row, double time) {
    const double *times = forecast->times + row, *values = forecast->values + row;
    if (!forecast->linear || row == forecast->rows - 1 || time <= times[0]) return values[0];
    return values[0] + (values[1] - values[0]) * (time - times[0]) / (times[1] - times[0]);
}

static double mean(const mpc_forecast *forecast, double start, double end) {
    double sum = 0, time = start;
    for (int row = row_at(forecast, start); time < end; row++) {
        double stop = row + 1 < forecast->rows ? MPC_MIN(forecast->times[row + 1], end) : end;
        double value = value_at(forecast, row, (time + stop) / 2);
        if (time == start && stop == end) return value;
        sum += value * (stop - time);
        time = stop;
    }
    return end > start ? sum / (end - start) : value_at(forecast, row_at(forecast, start), start);
}

void mpc_grid_place(mpc_integrator *integrator, double start, double length) {
    double step = mpc_model.step;
    double phase = start - step * floor(start / step + 1e-6);
    integrator->start = start;
    integrator->phase = phase > 1e-6 * step && phase < step ? phase : 0;
    int cells = MPC_PARAMETERS ? (int)MPC_MIN(length / step + 2, MPC_CELLS) : 0;
    for (int cell = 0; cell < cells; cell++) {
        double *data = integrator->data[cell];
        double from = start + MPC_MAX(cell * step - integrator->phase, 0);
        double to = start + (cell + 1) * step - integrator->phase;
        data[2 * MPC_PARAMETERS] = (from + to) / 2;
        for (int p = 0; p < MPC_PARAMETERS; p++) {
            const mpc_forecast *forecast = &integrator->forecast[p];
            double rise = 0;
            if (forecast->linear)
                rise = value_at(forecast, row_at(forecast, to), to) -
                       value_at(forecast, row_at(forecast, from), from);
            data[p] = mean(forecast, from, to);
            data[MPC_PARAMETERS + p] = to > from ? rise / (to - from) : 0;
        }
    }
}
