/* A reduced model, written by certirom. C99, with no allocation and no dependency.
 *
 *     PREFIX_state state;
 *     PREFIX_init(&state);
 *     PREFIX_step(&state, inputs, outputs);     once for each time step
 *
$summary
 */
#ifndef PREFIX_H_$digest
#define PREFIX_H_$digest

#define PREFIX_ORDER $order
#define PREFIX_INPUTS $n_inputs /* with the parameters, which come last */
#define PREFIX_PARAMETERS $n_parameters
#define PREFIX_OUTPUTS $n_outputs
#define PREFIX_LOSSES $n_losses /* the inputs that follow the temperature */
#define PREFIX_DT $dt
#define PREFIX_GUARANTEED_STEPS $guaranteed_steps /* -1: for all time; 0: no guarantee */

#define PREFIX_HAS_INIT_AT $has_init_at
#if PREFIX_HAS_INIT_AT
#define PREFIX_START ($own_start) /* the temperature from which init starts */
#define PREFIX_START_LOW ($start_low) /* the starts that the guarantee covers */
#define PREFIX_START_HIGH ($start_high)
#endif

/* The place of each input and output in its array. */
$places

typedef $real PREFIX_real;

/* All tables multiply one vector: the states; the loads, which are the inputs less their origins,
 * a 1, and the shift of the start; and, if an output remembers, the last loads and their change.
 * A copy of it follows for each parameter, times that parameter's excess over its low end. */
#define PREFIX_STATES $n_states
#define PREFIX_LOADS (PREFIX_INPUTS - PREFIX_PARAMETERS + 2)
#define PREFIX_REMEMBERS $remembers
#define PREFIX_ENTRIES (PREFIX_STATES + PREFIX_LOADS * (1 + 2 * PREFIX_REMEMBERS))
#define PREFIX_WIDTH (PREFIX_ENTRIES * (1 + PREFIX_PARAMETERS))
#define PREFIX_BY_INCREMENTS $by_increments
#define PREFIX_IS_WEAK $is_weak
#define PREFIX_HAS_FLOW $has_flow
#define PREFIX_COMPENSATES $single
#define PREFIX_TRIANGLE (PREFIX_STATES * (PREFIX_STATES + 1L) / 2)

typedef struct {
    PREFIX_real x[PREFIX_STATES + 1];    /* the last is the shift of the start */
    PREFIX_real next[PREFIX_STATES + 1]; /* room to work in */
    int out_of_range; /* 1 from when the guarantee no longer covers the run, until init */
#if PREFIX_GUARANTEED_STEPS > 0
    long steps_left; /* that the guarantee covers */
#endif
#if PREFIX_COMPENSATES
    PREFIX_real carry[PREFIX_STATES + 1]; /* what x was too coarse to take */
#endif
#if PREFIX_REMEMBERS
    PREFIX_real last[2 * PREFIX_LOADS];
#endif
#if PREFIX_PARAMETERS
    int has_stepped;
    PREFIX_real parameters[PREFIX_PARAMETERS]; /* of the last step */
#endif
#if PREFIX_PARAMETERS && PREFIX_HAS_FLOW
    PREFIX_real factor[1L * PREFIX_STATES * PREFIX_STATES];
#elif PREFIX_PARAMETERS > 1
    PREFIX_real factor[PREFIX_TRIANGLE];
#endif
#if PREFIX_LOSSES
    PREFIX_real mean[PREFIX_LOSSES];        /* the temperature that each loss follows */
    PREFIX_real loss_factor[PREFIX_LOSSES]; /* on each loss, in the last step */
    PREFIX_real next_factor[PREFIX_LOSSES];
#endif
#ifdef PREFIX_SPARES_THE_STACK
    PREFIX_real vector[PREFIX_WIDTH];
#endif
} PREFIX_state;

#ifdef PREFIX_SPARES_THE_STACK
#define PREFIX_VECTOR(state) PREFIX_real *vector = (PREFIX_real *)(state)->vector
#else
#define PREFIX_VECTOR(state) PREFIX_real vector[PREFIX_WIDTH]
#endif

typedef struct {
    const char *name, *unit; /* UTF-8; an unknown unit is empty */
    PREFIX_real initial;     /* the default, or else the origin */
    PREFIX_real origin;      /* the value from which the tables count it */
    int has_range;
    PREFIX_real low, high;
    PREFIX_real rest; /* how far its origin moves with the start temperature */
    int is_constant;  /* 1 for a parameter that must not change during a run */
} PREFIX_input_info;

/* With parameters, both guarantees are the worst that a search found, with an allowance. */
typedef struct {
    const char *name, *unit;
    PREFIX_real guarantee; /* the largest error while out_of_range is 0; -1 if unknown */
    long first, end;       /* its rows of the readout table */
    int sign;              /* 1 for the largest of them, -1 for the smallest */
    PREFIX_real guarantee_constant; /* the largest error if, besides, no parameter changes */
} PREFIX_output_info;

/* Each table ends with a blank entry, since C has no empty arrays. */
static const PREFIX_input_info PREFIX_input_table[] = {
$inputs
};

static const PREFIX_output_info PREFIX_output_table[] = {
$outputs
};

/* A matrix leaves out its zeros. For each row, its layout has the number of runs of entries, and
 * then the first column and the length of each run. */
$tables

/* Add a term to a sum, and return exactly what rounding has lost. Every value is volatile, so
 * that a compiler which reorders sums, as with -ffast-math, cannot simplify that loss to zero. */
static inline PREFIX_real PREFIX_add(PREFIX_real *sum, PREFIX_real term)
{
    volatile PREFIX_real a = *sum, b = term, total = a + b;
    volatile PREFIX_real of_b = total - a, of_a = total - of_b;
    volatile PREFIX_real lost_a = a - of_a, lost_b = b - of_b, lost = lost_a + lost_b;
    *sum = total;
    return lost;
}

/* Add products to sum[0]. With compensation, sum[1] collects what that loses. */
static inline void PREFIX_add_products(PREFIX_real *sum, const PREFIX_real *weights, long stride,
                                       const PREFIX_real *values, long count, int compensates)
{
    long i;
    if (compensates)
        for (i = 0; i < count; i++)
            sum[1] += PREFIX_add(sum, weights[i * stride] * values[i]);
    else
        for (i = 0; i < count; i++)
            sum[0] += weights[i * stride] * values[i];
}

static inline PREFIX_real PREFIX_total(const PREFIX_real *sum)
{
    volatile PREFIX_real lost = sum[1], total = sum[0] + lost;
    return total;
}

/* The next row of a matrix. */
typedef struct {
    const PREFIX_real *weights;
    const PREFIX_index *layout;
} PREFIX_cursor;

/* Multiply the vector by the next row. */
static inline PREFIX_real PREFIX_weigh(PREFIX_cursor *rows, const PREFIX_real *vector,
                                       int compensates)
{
    PREFIX_real sum[2] = {0, 0};
    long runs = *rows->layout++;
    while (runs--) {
        long first = *rows->layout++, count = *rows->layout++;
        PREFIX_add_products(sum, rows->weights, 1, vector + first, count, compensates);
        rows->weights += count;
    }
    return compensates ? PREFIX_total(sum) : sum[0];
}

/* An input, counted from its origin. */
static inline PREFIX_real PREFIX_excess(const PREFIX_real *inputs, int i)
{
    volatile PREFIX_real excess = inputs[i] - PREFIX_input_table[i].origin;
    return excess;
}

/* Fill the vector that all tables multiply. */
static inline void PREFIX_fill(PREFIX_real *vector, const PREFIX_state *state,
                               const PREFIX_real *inputs)
{
    PREFIX_real shift = state->x[PREFIX_STATES], *entry = vector;
    int i, j;
    for (i = 0; i < PREFIX_STATES; i++)
        *entry++ = state->x[i];
    for (i = 0; i < PREFIX_LOADS - 2; i++)
        *entry++ = PREFIX_excess(inputs, i) - PREFIX_input_table[i].rest * shift;
    *entry++ = 1;
    *entry++ = shift;
#if PREFIX_LOSSES
    for (i = 0; i < PREFIX_LOSSES; i++)
        vector[PREFIX_STATES + PREFIX_laws_layout[2 * i]] *= state->loss_factor[i];
#endif
#if PREFIX_REMEMBERS
    for (i = 0; i < 2 * PREFIX_LOADS; i++)
        *entry++ = state->last[i];
#endif
    for (j = PREFIX_LOADS - 2; j < PREFIX_INPUTS; j++)
        for (i = 0; i < PREFIX_ENTRIES; i++)
            *entry++ = PREFIX_excess(inputs, j) * vector[i];
}

#if PREFIX_PARAMETERS
/* Note the parameters of this step, and return whether they are new. */
static inline int PREFIX_take_parameters(PREFIX_state *state, const PREFIX_real *inputs)
{
    int i, are_new = !state->has_stepped;
    for (i = 0; i < PREFIX_PARAMETERS; i++) {
        const int place = PREFIX_LOADS - 2 + i;
        if (state->has_stepped && inputs[place] != state->parameters[i]) {
            are_new = 1;
            state->out_of_range |= PREFIX_input_table[place].is_constant;
        }
        state->parameters[i] = inputs[place];
    }
    state->has_stepped = 1;
    return are_new;
}
#endif

#if PREFIX_PARAMETERS && PREFIX_HAS_FLOW
/* A value, less a sum of products. */
static inline PREFIX_real PREFIX_less(PREFIX_real value, const PREFIX_real *weights, long stride,
                                      const PREFIX_real *values, long count)
{
    PREFIX_real sum[2] = {0, 0};
    sum[0] = -value;
    PREFIX_add_products(sum, weights, stride, values, count, PREFIX_COMPENSATES);
    return -PREFIX_total(sum);
}

/* Factor the step's matrix as L U, row by row. Its symmetric part is positive definite, so no pivot
 * is zero. Each entry has a constant in the table, and then a slope for each parameter. */
static inline void PREFIX_factorize(PREFIX_real *factor, const PREFIX_real *inputs)
{
    const PREFIX_real *slope = PREFIX_slopes;
    const long n = PREFIX_STATES;
    PREFIX_real *row = factor;
    int i, j, k;
    for (i = 0; i < n; i++, row += n)
        for (j = 0; j < n; j++) {
            PREFIX_real entry = *slope++;
            for (k = PREFIX_LOADS - 2; k < PREFIX_INPUTS; k++)
                entry += PREFIX_excess(inputs, k) * *slope++;
            entry = PREFIX_less(entry, factor + j, n, row, j < i ? j : i);
            row[j] = j < i ? entry / factor[j * n + j] : entry;
        }
}

/* Turn the forces in state->next into increments. */
static inline void PREFIX_solve(PREFIX_state *state, const PREFIX_real *inputs, int are_new,
                                PREFIX_real *work)
{
    const long n = PREFIX_STATES;
    long i;
    if (are_new)
        PREFIX_factorize(state->factor, inputs);
    for (i = 0; i < n; i++)
        work[i] = PREFIX_less(state->next[i], state->factor + i * n, 1, work, i);
    for (i = n - 1; i >= 0; i--) {
        const PREFIX_real *pivot = state->factor + i * n + i;
        state->next[i] = PREFIX_less(work[i], pivot + 1, 1, state->next + i + 1, n - 1 - i) / *pivot;
    }
}
#elif PREFIX_PARAMETERS == 1
/* Turn the forces in state->next into increments. One rotation makes the step's matrix diagonal
 * for every value of the parameter. If the parameter is weak, it rounds less to rotate only what
 * that takes off the forces. */
static inline void PREFIX_solve(PREFIX_state *state, const PREFIX_real *inputs, int are_new,
                                PREFIX_real *work)
{
    const PREFIX_real excess = PREFIX_excess(inputs, PREFIX_INPUTS - 1);
    const long n = PREFIX_STATES;
    long i;
    (void)are_new;
    for (i = 0; i < n; i++) {
        PREFIX_real sum[2] = {0, 0};
        const PREFIX_real slope = excess * PREFIX_slopes[i];
        PREFIX_add_products(sum, PREFIX_rotation + i, n, state->next, n, PREFIX_COMPENSATES);
        work[i] = PREFIX_total(sum) * (PREFIX_IS_WEAK ? -slope : 1) / (1 + slope);
    }
    for (i = 0; i < n; i++) {
        PREFIX_real sum[2] = {0, 0};
        sum[0] = PREFIX_IS_WEAK ? state->next[i] : 0;
        PREFIX_add_products(sum, PREFIX_rotation + i * n, 1, work, n, PREFIX_COMPENSATES);
        state->next[i] = PREFIX_total(sum);
    }
}
#elif PREFIX_PARAMETERS > 1
/* Cholesky's factorization with no square root, L D L'. The rows of L follow each other, and each
 * ends with its entry of D. */
static inline void PREFIX_factorize(PREFIX_real *factor, const PREFIX_real *inputs,
                                    PREFIX_real *work)
{
    const PREFIX_real *slope = PREFIX_slopes;
    PREFIX_real *row = factor;
    int i, j, k;
    for (i = 0; i < PREFIX_STATES; row += ++i) {
        const PREFIX_real *other = factor;
        for (j = 0; j <= i; other += ++j) {
            PREFIX_real sum = (PREFIX_real)(i == j);
            for (k = PREFIX_LOADS - 2; k < PREFIX_INPUTS; k++)
                sum += PREFIX_excess(inputs, k) * *slope++;
            work[j] = sum;
            for (k = 0; k < j; k++)
                work[j] -= work[k] * other[k];
            row[j] = j < i ? work[j] / other[j] : work[j];
        }
    }
}

/* Turn the forces in state->next into increments. */
static inline void PREFIX_solve(PREFIX_state *state, const PREFIX_real *inputs, int are_new,
                                PREFIX_real *work)
{
    PREFIX_real *row = state->factor, *x = state->next;
    int i, j;
    if (are_new)
        PREFIX_factorize(state->factor, inputs, work);
    for (i = 0; i < PREFIX_STATES; row += ++i) {
        for (work[i] = x[i], j = 0; j < i; j++)
            work[i] -= row[j] * work[j];
        x[i] = work[i] / row[i];
    }
    for (i = PREFIX_STATES - 1; i > 0; i--)
        for (row -= i + 1, j = 0; j < i; j++)
            x[j] -= row[j] * x[i];
}
#endif

/* Whether a value is neither infinite nor NaN. -ffast-math assumes so of every real, so this reads
 * its bytes. Those two have all bits of the exponent set, as 1 and 2 have between them. */
static inline int PREFIX_is_finite(const PREFIX_real *value)
{
    const PREFIX_real one = 1, two = 2;
    const volatile unsigned char *bytes = (const volatile unsigned char *)value;
    unsigned i;
    for (i = 0; i < sizeof one; i++) {
        const int exponent = ((const unsigned char *)&one)[i] | ((const unsigned char *)&two)[i];
        if ((bytes[i] & exponent) != exponent)
            return 1;
    }
    return 0;
}

#if PREFIX_LOSSES
/* Find the next step's factors from the means, and raise the flag if one is not covered. For each
 * loss, the layout has its place among the inputs and its number of lines. The table has the lowest
 * and the highest covered mean, and then where each line begins, its intercept and its slope. */
static inline void PREFIX_follow(PREFIX_state *state)
{
    const PREFIX_real *law = PREFIX_laws;
    int i;
    for (i = 0; i < PREFIX_LOSSES; i++) {
        const PREFIX_real mean = state->mean[i], *line = law + 2;
        if (!PREFIX_is_finite(&state->mean[i]) || mean < law[0] || mean > law[1])
            state->out_of_range = 1;
        law = line + 3L * PREFIX_laws_layout[2 * i + 1];
        while (line + 3 < law && mean >= line[3])
            line += 3;
        state->next_factor[i] = line[1] + line[2] * mean;
    }
}

/* At a uniform start, each mean is its temperature. */
static inline void PREFIX_follow_from(PREFIX_state *state, PREFIX_real temperature)
{
    int i;
    for (i = 0; i < PREFIX_LOSSES; i++)
        state->mean[i] = temperature;
    PREFIX_follow(state);
    for (i = 0; i < PREFIX_LOSSES; i++)
        state->loss_factor[i] = state->next_factor[i];
}
#endif

/* Go to the problem's start. */
static inline void PREFIX_init(PREFIX_state *state)
{
    int i;
    for (i = 0; i < PREFIX_STATES + 1; i++) {
        state->x[i] = state->next[i] = PREFIX_start[i];
#if PREFIX_COMPENSATES
        state->carry[i] = 0;
#endif
    }
#if PREFIX_REMEMBERS
    for (i = 0; i < 2 * PREFIX_LOADS; i++)
        state->last[i] = 0;
#endif
#if PREFIX_PARAMETERS
    for (i = 0; i < PREFIX_PARAMETERS; i++)
        state->parameters[i] = 0;
    state->has_stepped = 0;
#endif
#if PREFIX_GUARANTEED_STEPS > 0
    state->steps_left = PREFIX_GUARANTEED_STEPS;
#endif
    state->out_of_range = 0;
#if PREFIX_LOSSES
    PREFIX_follow_from(state, PREFIX_START);
#endif
}

#if PREFIX_HAS_INIT_AT
/* Start from a uniform temperature. Return out_of_range, which is 1 if no guarantee covers it. */
static inline int PREFIX_init_at(PREFIX_state *state, PREFIX_real temperature)
{
    const PREFIX_real own = PREFIX_START, low = PREFIX_START_LOW, high = PREFIX_START_HIGH;
    PREFIX_init(state);
    state->x[PREFIX_STATES] = temperature - own;
    if (PREFIX_GUARANTEED_STEPS != 0 && temperature != own)
        state->out_of_range = temperature < low || temperature > high;
    if (!PREFIX_is_finite(&temperature))
        state->out_of_range = 1;
#if PREFIX_LOSSES
    PREFIX_follow_from(state, temperature);
#endif
    return state->out_of_range;
}
#endif

/* Give each input its default, or else its origin. */
static inline void PREFIX_default_inputs(PREFIX_real *inputs)
{
    int i;
    for (i = 0; i < PREFIX_INPUTS; i++)
        inputs[i] = PREFIX_input_table[i].initial;
}

/* The place of the first input that is outside its range or not finite; -1 if there is none. */
static inline int PREFIX_find_outside(const PREFIX_real *inputs)
{
    int i;
    for (i = 0; i < PREFIX_INPUTS; i++) {
        const PREFIX_input_info *input = &PREFIX_input_table[i];
        if (!PREFIX_is_finite(&inputs[i]))
            return i;
        if (input->has_range && (inputs[i] < input->low || inputs[i] > input->high))
            return i;
    }
    return -1;
}

/* Take one step with these inputs, and compute no outputs. */
static inline void PREFIX_advance(PREFIX_state *state, const PREFIX_real *inputs)
{
    PREFIX_VECTOR(state);
    PREFIX_cursor rows = {PREFIX_update, PREFIX_update_layout};
    int i;
#if PREFIX_LOSSES
    PREFIX_cursor means = {PREFIX_means, PREFIX_means_layout};
    for (i = 0; i < PREFIX_LOSSES; i++)
        state->loss_factor[i] = state->next_factor[i];
#endif
    PREFIX_fill(vector, state, inputs);
    for (i = 0; i < PREFIX_STATES; i++)
        state->next[i] = PREFIX_weigh(&rows, vector, PREFIX_COMPENSATES);
#if PREFIX_REMEMBERS
    for (i = 0; i < PREFIX_LOADS; i++) {
        state->last[PREFIX_LOADS + i] = vector[PREFIX_STATES + i] - state->last[i];
        state->last[i] = vector[PREFIX_STATES + i];
    }
#endif
#if PREFIX_PARAMETERS
    PREFIX_solve(state, inputs, PREFIX_take_parameters(state, inputs), vector);
#endif
    for (i = 0; i < PREFIX_STATES; i++) {
#if PREFIX_COMPENSATES
        state->carry[i] = PREFIX_add(&state->x[i], state->next[i] + state->carry[i]);
#elif PREFIX_BY_INCREMENTS
        state->x[i] += state->next[i];
#else
        state->x[i] = state->next[i];
#endif
    }
#if PREFIX_LOSSES
    PREFIX_fill(vector, state, inputs);
    for (i = 0; i < PREFIX_LOSSES; i++)
        state->mean[i] = PREFIX_weigh(&means, vector, 0);
    PREFIX_follow(state);
#endif
    if (PREFIX_find_outside(inputs) >= 0)
        state->out_of_range = 1;
#if PREFIX_GUARANTEED_STEPS > 0
    if (state->steps_left > 0)
        state->steps_left--;
    else
        state->out_of_range = 1;
#endif
}

/* Compute the outputs from the inputs of the last step or, at the start, of the first. */
static inline void PREFIX_read(const PREFIX_state *state, const PREFIX_real *inputs,
                               PREFIX_real *outputs)
{
    PREFIX_VECTOR(state);
    PREFIX_cursor rows = {PREFIX_readout, PREFIX_readout_layout};
    int i;
    long row;
    PREFIX_fill(vector, state, inputs);
    for (i = 0; i < PREFIX_OUTPUTS; i++) {
        const PREFIX_output_info *output = &PREFIX_output_table[i];
        PREFIX_real peak = PREFIX_weigh(&rows, vector, 0);
        for (row = output->first + 1; row < output->end; row++) {
            PREFIX_real value = PREFIX_weigh(&rows, vector, 0);
            if (output->sign > 0 ? value > peak : value < peak)
                peak = value;
        }
        outputs[i] = peak;
    }
}

/* Take one step with these inputs, and compute the outputs at its end. Return out_of_range.
 * The two arrays must not overlap. */
static inline int PREFIX_step(PREFIX_state *state, const PREFIX_real *inputs, PREFIX_real *outputs)
{
    PREFIX_advance(state, inputs);
    PREFIX_read(state, inputs, outputs);
    return state->out_of_range;
}

#endif
