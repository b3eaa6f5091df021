/* The room of loop_helpers.py as a co-simulation FMU, stepped in closed form. FMI is 2 or 3. */
#include <math.h>
#include <stdlib.h>

enum { TEMPERATURE, POWER, GAIN, LEAK, MODE, VARIABLES };

static void *new_room(void) {
    double *room = calloc(VARIABLES, sizeof *room);
    if (room) room[TEMPERATURE] = 0.5, room[GAIN] = room[LEAK] = 1;
    return room;
}

static int advance(double *room, double step) {
    if (room[LEAK] <= 0) return 3; /* the standard's code for an error */
    double goal = room[MODE] * room[GAIN] * room[POWER] / room[LEAK];
    room[TEMPERATURE] = goal + (room[TEMPERATURE] - goal) * exp(-room[LEAK] * step);
    return 0;
}

#define GET                                                                \
    for (size_t i = 0; i < n; ++i) values[i] = ((double *)room)[which[i]]; \
    return 0;
#define SET                                                                \
    for (size_t i = 0; i < n; ++i) ((double *)room)[which[i]] = values[i]; \
    return 0;

#if FMI == 2
#include "fmi2Functions.h"

void *fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                      const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logs) {
    return new_room();
}
void fmi2FreeInstance(void *room) { free(room); }
fmi2Status fmi2GetReal(void *room, const unsigned which[], size_t n, double values[]){GET} fmi2Status
    fmi2SetReal(void *room, const unsigned which[], size_t n, const double values[]){SET} fmi2Status
    fmi2SetInteger(void *room, const unsigned which[], size_t n, const int values[]){SET} fmi2Status
    fmi2DoStep(void *room, double time, double step, fmi2Boolean final) {
    return advance(room, step);
}

#else
#include "fmi3Functions.h"

void *fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, bool visible,
                                  bool logs, bool events, bool early, const uint32_t required[], size_t n,
                                  void *environment, fmi3LogMessageCallback log,
                                  fmi3IntermediateUpdateCallback update) {
    return new_room();
}
void fmi3FreeInstance(void *room) { free(room); }
fmi3Status fmi3GetFloat64(void *room, const uint32_t which[], size_t n, double values[],
                          size_t m){GET} fmi3Status
    fmi3SetFloat64(void *room, const uint32_t which[], size_t n, const double values[],
                   size_t m){SET} fmi3Status fmi3SetInt32(void *room, const uint32_t which[], size_t n,
                                                          const int32_t values[], size_t m){SET} fmi3Status
    fmi3DoStep(void *room, double time, double step, bool final, bool *event, bool *terminate, bool *early,
               double *reached) {
    *event = *terminate = *early = false;
    *reached = time + step;
    return advance(room, step);
}
#endif
