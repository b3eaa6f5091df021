/* The room of loop_helpers.py as an FMI 2 co-simulation FMU, stepped in closed form. */
#include <math.h>
#include <stdlib.h>

#include "fmi2Functions.h"

enum { TEMPERATURE, POWER, GAIN, LEAK, REALS };
typedef struct {
    double reals[REALS];
    int mode;
} Room;

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logs) {
    Room *room = malloc(sizeof *room);
    if (room) *room = (Room){{0.5, 0, 1, 1}, 0};
    return room;
}

void fmi2FreeInstance(fmi2Component room) { free(room); }

fmi2Status fmi2GetReal(fmi2Component room, const fmi2ValueReference which[], size_t n, fmi2Real values[]) {
    for (size_t i = 0; i < n; ++i) values[i] = ((Room *)room)->reals[which[i]];
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component room, const fmi2ValueReference which[], size_t n, const fmi2Real values[]) {
    for (size_t i = 0; i < n; ++i) ((Room *)room)->reals[which[i]] = values[i];
    return fmi2OK;
}

fmi2Status fmi2SetInteger(fmi2Component room, const fmi2ValueReference which[], size_t n,
                          const fmi2Integer values[]) {
    ((Room *)room)->mode = values[0];
    return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component component, fmi2Real time, fmi2Real step, fmi2Boolean final) {
    Room *room = component;
    double *r = room->reals;
    if (r[LEAK] <= 0) return fmi2Error;
    double goal = room->mode * r[GAIN] * r[POWER] / r[LEAK];
    r[TEMPERATURE] = goal + (r[TEMPERATURE] - goal) * exp(-r[LEAK] * step);
    return fmi2OK;
}
