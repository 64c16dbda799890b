/* How fast this machine can run the two inner loops of expansion when the sources are in cache.
 * cc -O3 -march=native -mprefer-vector-width=512 benches/limits.c -o limits && ./limits
 * It is in C so that it builds for the native processor in a second, apart from the crate. */

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { LANES = 16, ENTRIES = 4096, REPEATS = 20000, MOST_ROWS = 11000 };

static _Alignas(64) int sums[MOST_ROWS * LANES];
static _Alignas(64) float values[ENTRIES], weights[LANES];
static uint16_t rows[ENTRIES];

/* One column: products by the vector, added one by one. Rows and products are loaded in pairs. */
static void scatter(void) {
    for (int first = 0; first < ENTRIES; first += LANES) {
        _Alignas(64) union {
            int each[LANES];
            uint64_t pairs[LANES / 2];
        } products;
#pragma GCC unroll 1
        for (int lane = 0; lane < LANES; lane++) products.each[lane] = (int)(values[first + lane] * weights[0]);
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

/* Sixteen columns: each entry is added to all of them at once. */
static void spread(void) {
    typedef float Floats __attribute__((vector_size(4 * LANES), may_alias));
    typedef int Integers __attribute__((vector_size(4 * LANES), may_alias));
    Floats all = *(Floats *)weights;
#pragma GCC unroll 8
    for (int entry = 0; entry < ENTRIES; entry++)
        ((Integers *)sums)[rows[entry]] += __builtin_convertvector(all * values[entry], Integers);
}

static double nanoseconds_an_entry(void (*volatile loop)(void)) {
    clock_t start = clock();
    for (int repeat = 0; repeat < REPEATS; repeat++) loop();
    return (clock() - start) * 1e9 / CLOCKS_PER_SEC / REPEATS / ENTRIES;
}

int main(void) {
    const int sizes[] = {500, 6000, MOST_ROWS};
    for (int lane = 0; lane < LANES; lane++) weights[lane] = rand() % 100;
    puts("| Rows | Scattered product | Entry added to 16 lanes |\n|---|---|---|");
    for (int size = 0; size < 3; size++) {
        for (int entry = 0; entry < ENTRIES; entry++) rows[entry] = rand() % sizes[size], values[entry] = 0.01f;
        printf("| %d | %.2f ns | %.2f ns |\n", sizes[size], nanoseconds_an_entry(scatter), nanoseconds_an_entry(spread));
    }
}
