# Random exchanges that raise the determinant. It prints each selection that is the best so far.

BEGIN { candidates = rows = 0 }
$1 == "sizes" { n = $2; count = $3; steps = $4; srand($5) }
$1 == "candidate" { picks[candidates] = least[candidates] = $2; most[candidates++] = $3; total += $2 }
$1 == "row" { owner[rows] = $2; for (i = 0; i < n; i++) J[rows, i] = $(i + 3); rows++ }

END {
    picks[-1] = 1  # The prior is always there.
    while (total < count) {
        k = int(rand() * candidates)
        if (picks[k] < most[k]) { picks[k]++; total++ }
    }
    best = log_determinant()
    report()
    for (step = 0; step < steps; step++) {
        leaving = random_pick()
        entering = int(rand() * candidates)
        if (picks[leaving] <= least[leaving] || picks[entering] >= most[entering]) continue
        picks[leaving]--; picks[entering]++
        value = log_determinant()
        if (value > best + 1e-9) { best = value; report() }
        else { picks[leaving]++; picks[entering]-- }
    }
}

function random_pick(    k, left) {
    left = int(rand() * count)
    for (k = 0; k < candidates - 1 && left >= picks[k]; k++) left -= picks[k]
    return k
}

# By Gaussian elimination. A small ridge lets a singular selection climb.
function log_determinant(    S, r, i, j, k, sum) {
    for (r = 0; r < rows; r++)
        if (picks[owner[r]])
            for (i = 0; i < n; i++) for (j = 0; j < n; j++) S[i, j] += picks[owner[r]] * J[r, i] * J[r, j]
    for (k = 0; k < n; k++) {
        S[k, k] = (S[k, k] > 0 ? S[k, k] : 0) + 1e-9
        sum += log(S[k, k])
        for (i = k + 1; i < n; i++) for (j = k + 1; j < n; j++) S[i, j] -= S[i, k] * S[k, j] / S[k, k]
    }
    return sum
}

function report(    k, times, line) {
    for (k = 0; k < candidates; k++) for (times = 0; times < picks[k]; times++) line = line " " k
    print line
    fflush()
}
