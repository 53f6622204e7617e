/* FMI 2.0 for co-simulation. It calls nothing in the C library.
 *
 * The reals are numbered from 0: the inputs with the parameters, the outputs, and the start
 * temperature if the model takes one. Boolean 0 is the range flag.
 * Define DISABLE_PREFIX for a shared library, and NO_FMI_HEADERS to do without those headers.
 */
#if !defined DISABLE_PREFIX && !defined FMI2_FUNCTION_PREFIX
#define FMI2_FUNCTION_PREFIX ${identifier}_
#endif

#ifdef NO_FMI_HEADERS
#include "fmi_types.h"
#else
#include "fmi2Functions.h"
#endif

#include "stepping.h"

#define GUID "$guid"

typedef struct {
    Run run;
    fmi2CallbackFunctions host;
    fmi2Boolean is_logging;
    char name[];
} Instance;

static Run *run_of(fmi2Component c)
{
    return &((Instance *)c)->run;
}

static fmi2Status tell(const fmi2CallbackFunctions *host, fmi2String name, fmi2Status status,
                       fmi2String format, fmi2String text)
{
    fmi2String category = status == fmi2Warning ? "logStatusWarning" : "logStatusError";
    if (host->logger)
        host->logger(host->componentEnvironment, name, status, category, format, text);
    return status;
}

static fmi2Status fail(fmi2Component c, fmi2String message)
{
    Instance *self = c;
    return tell(&self->host, self->name, fmi2Error, message, "");
}

static int is_our_guid(fmi2String guid)
{
    size_t i;
    for (i = 0; i < sizeof GUID; i++)
        if (!guid || guid[i] != GUID[i])
            return 0;
    return 1;
}

/* The life of an instance */

FMI2_Export const char *fmi2GetTypesPlatform(void)
{
    return "default";
}

FMI2_Export const char *fmi2GetVersion(void)
{
    return "2.0";
}

FMI2_Export fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid,
                                          fmi2String resources, const fmi2CallbackFunctions *host,
                                          fmi2Boolean visible, fmi2Boolean logging)
{
    Instance *self;
    size_t length = 0;
    (void)resources, (void)visible;
    if (!name || !host)
        return NULL;
    if (type != fmi2CoSimulation || !host->allocateMemory || !host->freeMemory) {
        tell(host, name, fmi2Error, "This FMU needs co-simulation and the memory callbacks.", "");
        return NULL;
    }
    if (!is_our_guid(guid)) {
        tell(host, name, fmi2Error, "The GUID is that of another model: import the FMU again.", "");
        return NULL;
    }
    while (name[length])
        length++;
    self = host->allocateMemory(1, sizeof *self + length + 1);
    if (self) {
        copy(&self->host, host, sizeof *host);
        copy(self->name, name, length + 1);
        self->is_logging = logging;
        run_reset(&self->run);
    }
    return self;
}

FMI2_Export void fmi2FreeInstance(fmi2Component c)
{
    if (c)
        ((Instance *)c)->host.freeMemory(c);
}

FMI2_Export fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean logging, size_t n,
                                           const fmi2String categories[])
{
    (void)n, (void)categories;
    ((Instance *)c)->is_logging = logging;
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2ExitInitializationMode(fmi2Component c)
{
    run_initialize(run_of(c));
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2Reset(fmi2Component c)
{
    run_reset(run_of(c));
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean final)
{
    Instance *self = c;
    int was_outside = self->run.state.out_of_range, outside;
    (void)final;
    if (!(step >= 0.0 && step / model_DT < 1.0 / DBL_EPSILON))
        return fail(c, "The communication step must be finite and not negative.");
    if (step == 0.0)
        return fmi2OK;
    outside = run_for(&self->run, time, step);
    if (was_outside || !self->run.state.out_of_range || !self->is_logging)
        return fmi2OK;
    if (outside < 0)
        return tell(&self->host, self->name, fmi2Warning,
                    "No guarantee covers the rest of this run.", "");
    return tell(&self->host, self->name, fmi2Warning,
                "The input %s has left its range, so no guarantee covers the rest of this run.",
                model_input_table[outside].name);
}

/* Variables */

FMI2_Export fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference places[], size_t n,
                                   fmi2Real values[])
{
    size_t i;
    for (i = 0; i < n; i++) {
        long long place = places[i];
        if (place < model_INPUTS)
            values[i] = run_of(c)->held[place];
        else if (place < model_INPUTS + model_OUTPUTS)
            values[i] = run_outputs(run_of(c))[place - model_INPUTS];
        else if (model_HAS_INIT_AT && place == model_INPUTS + model_OUTPUTS)
            values[i] = run_of(c)->start;
        else
            return fail(c, "No real variable has this value reference.");
    }
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference places[], size_t n,
                                   const fmi2Real values[])
{
    size_t i;
    for (i = 0; i < n; i++) {
        long long place = places[i];
        const char *refusal = run_set(run_of(c), place, values[i]);
        if (refusal)
            return fail(c, refusal);
    }
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2SetRealInputDerivatives(fmi2Component c,
                                                   const fmi2ValueReference places[], size_t n,
                                                   const fmi2Integer orders[],
                                                   const fmi2Real values[])
{
    size_t i;
    for (i = 0; i < n; i++) {
        long long place = places[i];
        if (place >= model_INPUTS || orders[i] < 1 || (orders[i] > 1 && values[i] != 0.0))
            return fail(c, "Only the first derivatives of inputs can be set.");
        if (model_input_table[place].is_constant && values[i] != 0.0)
            return fail(c, "A fixed parameter has no derivative.");
        if (orders[i] == 1)
            run_set_slope(run_of(c), places[i], values[i]);
    }
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference places[], size_t n,
                                      fmi2Boolean values[])
{
    size_t i;
    for (i = 0; i < n; i++) {
        if (places[i] != 0)
            return fail(c, "No Boolean variable has this value reference.");
        values[i] = run_is_out_of_range(run_of(c));
    }
    return fmi2OK;
}

#define NO_VARIABLES(function, type)                                                          \
    FMI2_Export fmi2Status function(fmi2Component c, const fmi2ValueReference places[],       \
                                    size_t n, type values[])                                  \
    {                                                                                         \
        (void)places, (void)values;                                                           \
        return n ? fail(c, "This FMU has no variable for " #function ".") : fmi2OK;           \
    }

NO_VARIABLES(fmi2GetInteger, fmi2Integer)
NO_VARIABLES(fmi2GetString, fmi2String)
NO_VARIABLES(fmi2SetInteger, const fmi2Integer)
NO_VARIABLES(fmi2SetBoolean, const fmi2Boolean)
NO_VARIABLES(fmi2SetString, const fmi2String)

/* Saved states. As bytes, they start with the GUID. */

static fmi2Status save(fmi2Component c, const void *run, fmi2FMUstate *saved)
{
    if (!*saved)
        *saved = ((Instance *)c)->host.allocateMemory(1, sizeof(Run));
    if (!*saved)
        return fail(c, "There is no memory for a saved state.");
    copy(*saved, run, sizeof(Run));
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *saved)
{
    return save(c, run_of(c), saved);
}

FMI2_Export fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate saved)
{
    if (!saved)
        return fail(c, "This state was never saved.");
    copy(run_of(c), saved, sizeof(Run));
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *saved)
{
    if (saved && *saved) {
        ((Instance *)c)->host.freeMemory(*saved);
        *saved = NULL;
    }
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate saved, size_t *size)
{
    (void)c, (void)saved;
    *size = sizeof GUID + sizeof(Run);
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate saved, fmi2Byte bytes[],
                                             size_t size)
{
    if (!saved || size < sizeof GUID + sizeof(Run))
        return fail(c, "This state was never saved, or there is too little room for it.");
    copy(bytes, GUID, sizeof GUID);
    copy(bytes + sizeof GUID, saved, sizeof(Run));
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size,
                                               fmi2FMUstate *saved)
{
    if (size < sizeof GUID + sizeof(Run) || !is_our_guid(bytes))
        return fail(c, "These bytes are not a state of this model.");
    *saved = NULL; /* callers need not have set it */
    return save(c, bytes + sizeof GUID, saved);
}

/* Calls that need no work, and calls for what the model description does not offer */

#if defined __GNUC__ || defined __clang__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif

#define ANSWER(status, function, ...)                              \
    FMI2_Export fmi2Status function(fmi2Component c, __VA_ARGS__)  \
    {                                                              \
        return status;                                             \
    }
#define UNSUPPORTED fail(c, "This FMU computes no derivatives, and cannot cancel a step.")

FMI2_Export fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return fmi2OK; }
FMI2_Export fmi2Status fmi2Terminate(fmi2Component c) { return fmi2OK; }
FMI2_Export fmi2Status fmi2CancelStep(fmi2Component c) { return UNSUPPORTED; }

ANSWER(fmi2OK, fmi2SetupExperiment, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
       fmi2Boolean has_stop, fmi2Real stop)
ANSWER(fmi2Discard, fmi2GetStatus, const fmi2StatusKind kind, fmi2Status *value)
ANSWER(fmi2Discard, fmi2GetRealStatus, const fmi2StatusKind kind, fmi2Real *value)
ANSWER(fmi2Discard, fmi2GetIntegerStatus, const fmi2StatusKind kind, fmi2Integer *value)
ANSWER(fmi2Discard, fmi2GetBooleanStatus, const fmi2StatusKind kind, fmi2Boolean *value)
ANSWER(fmi2Discard, fmi2GetStringStatus, const fmi2StatusKind kind, fmi2String *value)
ANSWER(UNSUPPORTED, fmi2GetRealOutputDerivatives, const fmi2ValueReference places[], size_t n,
       const fmi2Integer orders[], fmi2Real values[])
ANSWER(UNSUPPORTED, fmi2GetDirectionalDerivative, const fmi2ValueReference unknowns[],
       size_t n_unknowns, const fmi2ValueReference knowns[], size_t n_knowns,
       const fmi2Real direction[], fmi2Real values[])
