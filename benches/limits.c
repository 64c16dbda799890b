/* How fast this machine can run the three inner loops of expansion when the sources are in cache; see limits.py.
 * It is in C so that it builds for an instruction set in a second, apart from the crate. */

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { LANES = 16, AT_ONCE = 4, ENTRIES = 4096, REPEATS = 4000, TRIES = 5, MOST_ROWS = 1 << 16 };

/* A register's worth of lanes. Wider vectors would be taken apart in memory. */
#if defined(__AVX512F__)
enum { WIDTH = 16 };
#elif defined(__AVX2__)
enum { WIDTH = 8 };
#else
enum { WIDTH = 4 };
#endif
enum { PARTS = LANES / WIDTH };
typedef float Floats __attribute__((vector_size(4 * WIDTH), may_alias));
typedef int Integers __attribute__((vector_size(4 * WIDTH), may_alias));

static _Alignas(64) int sums[MOST_ROWS * LANES];
static _Alignas(64) float values[ENTRIES], weights[AT_ONCE * LANES];
static uint16_t rows[ENTRIES];

/* One column: products by the vector, added one by one. Rows and products are loaded in pairs. */
static void scatter(void) {
    for (int first = 0; first < ENTRIES; first += LANES) {
        _Alignas(64) union {
            int each[LANES];
            uint64_t pairs[LANES / 2];
        } products;
        for (int part = 0; part < PARTS; part++)
            ((Integers *)products.each)[part] =
                __builtin_convertvector(((Floats *)&values[first])[part] * weights[0], Integers);
        __asm__("" : "+m"(products));
        for (int pair = 0; pair < LANES / 2; pair++) {
            uint32_t two_rows;
            memcpy(&two_rows, &rows[first + 2 * pair], sizeof two_rows);
            uint64_t two_products = products.pairs[pair];
            sums[two_rows & 0xffff] += (int)two_products;
            sums[two_rows >> 16] += (int)(two_products >> 32);
        }
    }
}

/* Sixteen columns: each entry is added to all of them at once, and `sources` entries share a load and a store. */
static inline __attribute__((always_inline)) void add_to_lanes(int sources) {
    Floats all[AT_ONCE * PARTS];
    memcpy(all, weights, sizeof all);
#pragma GCC unroll 4
    for (int entry = 0; entry < ENTRIES; entry += sources) {
        Integers *line = (Integers *)sums + rows[entry] * PARTS;
        for (int part = 0; part < PARTS; part++) {
            Integers total = line[part];
            for (int each = 0; each < sources; each++)
                total += __builtin_convertvector(all[each * PARTS + part] * values[entry + each], Integers);
            line[part] = total;
        }
    }
}

static void tile(void) { add_to_lanes(1); }

static void panel(void) { add_to_lanes(AT_ONCE); }

static double nanoseconds_an_entry(void (*volatile loop)(void)) {
    clock_t least = 0;
    for (int try = 0; try < TRIES; try++) {
        clock_t start = clock();
        for (int repeat = 0; repeat < REPEATS; repeat++) loop();
        clock_t taken = clock() - start;
        if (try == 0 || taken < least) least = taken;
    }
    return least * 1e9 / CLOCKS_PER_SEC / REPEATS / ENTRIES;
}

/* Prints the nanoseconds of a product in each loop, for sums of the given number of rows. */
int main(int count, char **arguments) {
    int size = count == 2 ? atoi(arguments[1]) : 0;
    if (size < 1 || size > MOST_ROWS) return fprintf(stderr, "usage: limits ROWS, up to %d\n", MOST_ROWS), 2;
    for (int lane = 0; lane < AT_ONCE * LANES; lane++) weights[lane] = rand() % 100;
    for (int entry = 0; entry < ENTRIES; entry++) rows[entry] = rand() % size, values[entry] = 0.01f;
    printf("dense %g\n", nanoseconds_an_entry(panel) / LANES);
    printf("tiled %g\n", nanoseconds_an_entry(tile) / LANES);
    printf("scattered %g\n", nanoseconds_an_entry(scatter));
}
