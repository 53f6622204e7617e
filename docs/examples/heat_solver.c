/* Heat in a square plate, by explicit finite volumes on 20 x 20 cells.
 *
 * Input 1 is a heat flux through the left wall, and input 2 is a heater in one corner.
 * The right wall is held at zero. A time step of 0.005 takes SUBSTEPS explicit steps.
 *
 * Usage: heat_solver [SUBSTEPS]     (in a folder with certirom's binary exchange files)
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SIDE = 20, STATES = SIDE * SIDE, INPUTS = 2 };

static void substep(double w[SIDE][SIDE], const double u[INPUTS], double dt) {
    const double h = 1.0 / SIDE;
    double next[SIDE][SIDE];
    for (int i = 0; i < SIDE; i++)
        for (int j = 0; j < SIDE; j++) {
            double inflow = i > 0 ? w[i - 1][j] - w[i][j] : h * u[0];
            inflow += i < SIDE - 1 ? w[i + 1][j] - w[i][j] : -2 * w[i][j];
            if (j > 0) inflow += w[i][j - 1] - w[i][j];
            if (j < SIDE - 1) inflow += w[i][j + 1] - w[i][j];
            double heater = i >= 10 && j >= 15 ? 10 * u[1] : 0;
            next[i][j] = w[i][j] + dt * (inflow / (h * h) + heater);
        }
    memcpy(w, next, sizeof next);
}

static void require(int condition, const char *complaint) {
    if (!condition) {
        fprintf(stderr, "heat_solver: %s\n", complaint);
        exit(1);
    }
}

int main(int argc, char **argv) {
    int substeps = argc > 1 ? atoi(argv[1]) : 10, n, p, steps;
    double w[SIDE][SIDE], u[INPUTS];
    FILE *sizes = fopen("sizes.txt", "r"), *initial = fopen("initial.bin", "rb");
    FILE *inputs = fopen("inputs.bin", "rb"), *states = fopen("states.bin", "wb");
    require(sizes && initial && inputs && states, "cannot open the exchange files");
    require(fscanf(sizes, "%d %d %d", &n, &p, &steps) == 3, "cannot read sizes.txt");
    require(n == STATES && p == INPUTS, "this solver has 400 states and 2 inputs");
    require(fread(w, sizeof w, 1, initial) == 1, "initial.bin is short");

    fwrite(w, sizeof w, 1, states);
    for (int k = 0; k < steps; k++) {
        require(fread(u, sizeof u, 1, inputs) == 1, "inputs.bin is short");
        for (int s = 0; s < substeps; s++) substep(w, u, 0.005 / substeps);
        fwrite(w, sizeof w, 1, states);
    }
    return fclose(states) != 0;
}
