/* Links the FMU "model" from its sources, and moves the state of one instance into another. */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define FMI2_FUNCTION_PREFIX model_
#include "fmi2Functions.h"

static void show(fmi2ComponentEnvironment environment, fmi2String name, fmi2Status status,
    fmi2String category, fmi2String message, ...)
{
    (void)environment, (void)status;
    printf("%s %s: %s\n", category, name, message);
}

int main(int count, char **arguments)
{
    const fmi2CallbackFunctions callbacks = {show, calloc, free, NULL, NULL};
    const char *guid = arguments[count - 1];
    const fmi2ValueReference u = 0, y = 3;
    fmi2Real value = 3;
    fmi2FMUstate saved = NULL, copy = NULL;
    size_t size = 0;

    fmi2FreeInstance(fmi2Instantiate("wrong", fmi2CoSimulation, "{0}", "", &callbacks, 0, 0));
    fmi2Component first = fmi2Instantiate("first", fmi2CoSimulation, guid, "", &callbacks, 0, 0);
    fmi2Component second = fmi2Instantiate("second", fmi2CoSimulation, guid, "", &callbacks, 0, 0);
    fmi2SetupExperiment(first, 0, 0, 0, 0, 0);
    fmi2EnterInitializationMode(first);
    fmi2ExitInitializationMode(first);
    fmi2GetFMUstate(first, &saved);
    fmi2DoStep(first, 0, 0.1, 0);
    fmi2SetReal(first, &u, 1, &value);
    fmi2GetFMUstate(first, &saved);

    fmi2SerializedFMUstateSize(first, saved, &size);
    fmi2Byte *bytes = malloc(size);
    fmi2SerializeFMUstate(first, saved, bytes, size);
    fmi2DeSerializeFMUstate(second, bytes, size, &copy);
    fmi2SetFMUstate(second, copy);

    value = NAN;
    fmi2SetReal(first, &u, 1, &value);
    fmi2DoStep(first, 0.1, 0.1, 0);
    fmi2DoStep(second, 0.1, 0.1, 0);
    fmi2GetReal(second, &y, 1, &value);
    printf("second: %g\n", value);

    free(bytes);
    fmi2FreeFMUstate(first, &saved);
    fmi2FreeFMUstate(second, &copy);
    fmi2Terminate(second);
    fmi2FreeInstance(first);
    fmi2FreeInstance(second);
    return 0;
}
