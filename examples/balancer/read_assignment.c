/* Prints the rank of each row in a file that `bmatch assign` wrote. It needs no library.
 *
 *     cc read_assignment.c -o read_assignment && ./read_assignment < assignment.txt
 */
#include <stdio.h>

int main(void) {
    int version, n_rows, n_ranks, task, rank, part, n_parts;
    if (scanf("bmatch-assignment %d %d %d", &version, &n_rows, &n_ranks) != 3 || version != 1)
        return 2;
    for (int row = 0; row < n_rows; row++) {
        if (scanf("%d %d %d %d%*[^\n]", &task, &rank, &part, &n_parts) != 4) return 2;
        printf("%d\n", rank);
    }
    return 0;
}
