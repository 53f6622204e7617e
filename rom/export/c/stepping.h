/* A model with a fixed time step, driven by steps of any length. */
#include <float.h>

#define model_SPARES_THE_STACK /* on Windows, a large frame would need the C library */
#include "model.h"

/* Where a step of the model samples each input that ramps: 0 is its start, and 1 its end. */
static const double sampled_at[model_INPUTS + 1] = {$sampled_at};

/* An input over the part of a model's step that has passed. */
typedef struct {
    double first, mean;
    double latest, rise; /* where the last part ended, and its slope times the model's step */
    int has_ramped;
    int began_anew; /* whether the step began with a jump or a corner */
    int has_corner, has_pulse; /* within the step: one corner; or a jump or a second corner */
} Course;

/* It holds no pointer, so a copy of its bytes is a saved state. */
typedef struct {
    model_state state;
    double held[model_INPUTS + 1];  /* the inputs at the present time */
    double slope[model_INPUTS + 1]; /* their derivatives in time */
    double last[model_INPUTS + 1];  /* the inputs of the last whole step, or of the start */
    double outputs[model_OUTPUTS + 1];
    double phase; /* the part of a step that has passed, in [0, 1) */
    double start; /* the uniform temperature at the start */
    Course course[model_INPUTS + 1];
    int has_new_slope[model_INPUTS + 1]; /* whether it was set since time last passed */
    int is_initialized, has_started, has_outputs;
} Run;

static double magnitude(double x)
{
    return x < 0.0 ? -x : x;
}

static void copy(void *to, const void *from, size_t size)
{
    while (size--)
        ((char *)to)[size] = ((const char *)from)[size];
}

static void run_reset(Run *run)
{
    int i;
    model_init(&run->state);
#if model_HAS_INIT_AT
    run->start = model_START;
#endif
    model_default_inputs(run->held);
    for (i = 0; i < model_INPUTS; i++) {
        run->slope[i] = 0.0;
        run->has_new_slope[i] = 0;
        run->course[i].latest = run->course[i].rise = 0.0;
    }
    run->phase = 0.0;
    run->is_initialized = run->has_started = run->has_outputs = 0;
}

/* Input i after some steps along its ramp. A ramp that is meant to end at a limit of the range
 * may miss it by round-off, in its value or in `slack` steps of time. It is then put on the limit. */
static double run_ramp(const Run *run, int i, double steps, double slack)
{
    const model_input_info *input = &model_input_table[i];
    double rise = run->slope[i] * model_DT, value = run->held[i] + rise * steps;
    double miss = slack * magnitude(rise) + 4.0 * DBL_EPSILON * magnitude(value);
    if (rise == 0.0)
        return run->held[i];
    if (input->has_range && value < input->low && input->low - value <= miss)
        return input->low;
    if (input->has_range && value > input->high && value - input->high <= miss)
        return input->high;
    return value;
}

/* Follow input i for a part of a step, which begins `passed` steps along its ramp.
 * The mean of a constant input is exact. */
static void run_follow_input(Run *run, int i, double passed, double part, double slack)
{
    Course *course = &run->course[i];
    const double rise = run->slope[i] * model_DT, before = run_ramp(run, i, passed, slack);
    const double middle = run_ramp(run, i, passed + part / 2.0, slack);
    const double round_off = 10.0 * slack * magnitude(rise) + 1e-9 * magnitude(before);
    const int jumps = magnitude(before - course->latest) > round_off;
    const int turns = magnitude(rise - course->rise) * part > round_off;
    if (run->phase > 0.0) {
        course->mean += (middle - course->mean) * (part / (run->phase + part));
        course->has_pulse |= jumps || (turns && (course->has_corner || course->began_anew));
        course->has_corner |= turns;
    } else {
        course->first = before;
        course->mean = middle;
        course->began_anew = jumps || turns;
        course->has_ramped = course->has_corner = course->has_pulse = 0;
    }
    course->has_ramped |= rise != 0.0;
    course->latest = run_ramp(run, i, passed + part, slack);
    course->rise = rise;
}

static void run_follow(Run *run, double passed, double part, double slack)
{
    int i;
    for (i = 0; i < model_INPUTS; i++)
        run_follow_input(run, i, passed, part, slack);
    run->phase += part;
}

/* Whether the two ends of a step tell what an input did in it. They do for a ramp, and for a lone
 * corner between two ramps that moves the mean by at most 5% of the input's size. */
static int can_be_sampled(const Course *course, const model_input_info *input, double end)
{
    const double size = input->has_range ? input->high - input->low : magnitude(course->mean);
    const double missed = magnitude(course->mean - (course->first + end) / 2.0);
    if (!course->has_ramped || course->has_pulse)
        return 0;
    return !course->has_corner || missed <= 0.05 * size;
}

/* Take the step that ends `passed` steps along the ramps. A ramp is sampled, as the model's scheme
 * samples a table. Any other input gives its mean, so that a short pulse keeps its energy. */
static void run_finish_step(Run *run, double passed, double slack)
{
    int i;
    for (i = 0; i < model_INPUTS; i++) {
        const Course *course = &run->course[i];
        double end = run_ramp(run, i, passed, slack), at = sampled_at[i];
        double sample = at == 1.0 ? end : course->first + at * (end - course->first);
        run->last[i] = can_be_sampled(course, &model_input_table[i], end) ? sample : course->mean;
    }
    model_advance(&run->state, run->last);
    run->phase = 0.0;
    run->has_outputs = 0;
}

/* Let a positive duration pass, and return the place of an input that left its range, or -1.
 * An end that misses the model's grid by no more than round-off is put on it. Only the phase is
 * kept, so neither our round-off nor the caller's adds up. */
static int run_for(Run *run, double time, double duration)
{
    double slack = 1e-7 + 2.0 * DBL_EPSILON * (magnitude(time) + duration) / model_DT;
    double steps = duration / model_DT, left = steps;
    int i, is_on_grid = 0, outside = model_find_outside(run->held);

    if (!run->has_started) {
        copy(run->last, run->held, sizeof run->last);
        run->has_started = 1;
        run->has_outputs = 0;
    }
    while (!is_on_grid && run->phase + left >= 1.0 - slack) {
        double part = 1.0 - run->phase;
        run_follow(run, steps - left, part, slack);
        left -= part;
        is_on_grid = left <= slack;
        run_finish_step(run, is_on_grid ? steps : steps - left, slack);
    }
    if (!is_on_grid)
        run_follow(run, steps - left, left, slack);
    for (i = 0; i < model_INPUTS; i++) {
        run->held[i] = run_ramp(run, i, steps, slack);
        run->has_new_slope[i] = 0;
    }
    if (outside < 0)
        outside = model_find_outside(run->held);
    if (outside >= 0)
        run->state.out_of_range = 1;
    return outside;
}

/* End the initialization. From here on, setting an input changes no output until time passes. */
static void run_initialize(Run *run)
{
    if (!run->has_started)
        copy(run->last, run->held, sizeof run->last);
    run->is_initialized = 1;
}

/* The inputs that the outputs belong to. */
static const double *run_inputs_read(const Run *run)
{
    return run->is_initialized || run->has_started ? run->last : run->held;
}

/* The outputs at the last whole step. During the initialization, they follow the inputs. */
static const double *run_outputs(Run *run)
{
    if (!run->has_outputs)
        model_read(&run->state, run_inputs_read(run), run->outputs);
    run->has_outputs = 1;
    return run->outputs;
}

static void run_set_slope(Run *run, size_t place, double slope)
{
    run->slope[place] = slope;
    run->has_new_slope[place] = 1;
}

/* A new value ends the ramp of an earlier communication step. */
static void run_set_input(Run *run, size_t place, double value)
{
    run->held[place] = value;
    if (!run->has_new_slope[place])
        run->slope[place] = 0.0;
    if (!run->has_started)
        run->has_outputs = 0;
}

/* Set a real variable, as fmu.c numbers them. Return why that is refused, or nothing. */
static const char *run_set(Run *run, long long place, double value)
{
    const char *too_late = "A parameter cannot change once time has passed: reset the FMU first.";
#if model_HAS_INIT_AT
    if (place == model_INPUTS + model_OUTPUTS) {
        if (run->has_started)
            return value == run->start ? NULL : too_late;
        run->start = value;
        run->has_outputs = 0;
        model_init_at(&run->state, value);
        return NULL;
    }
#endif
    if (place >= model_INPUTS)
        return "Only inputs can be set.";
    if (model_input_table[place].is_constant && run->has_started && value != run->held[place])
        return too_late;
    if (model_input_table[place].is_constant)
        run->last[place] = value;
    run_set_input(run, (size_t)place, value);
    return NULL;
}

static int run_is_out_of_range(const Run *run)
{
    return run->state.out_of_range || model_find_outside(run_inputs_read(run)) >= 0;
}
