"""Scattered sums. A block of parameters is a run of rows, and is added without an index."""

cdef int SHORTEST_RUN = 4  # in the mean, that is quicker than the index


cdef Places find_runs(const int* rows, int count, int* run_ends) noexcept nogil:
    cdef int i, runs = 1, end = count
    for i in range(count - 1, -1, -1):
        run_ends[i] = end
        if i > 0 and rows[i - 1] + 1 != rows[i]:
            runs, end = runs + 1, i
    if SHORTEST_RUN * runs > count:
        run_ends = NULL
    return Places(rows, count, run_ends)


cdef inline double* column_of(Front front, Py_ssize_t row) noexcept nogil:
    """The column with this row on its diagonal, to be indexed by rows of the whole front."""
    if row < front.pivots:
        return front.panel + row * (front.pivots + front.others)
    return front.update + (row - front.pivots) * front.others - front.pivots


cdef inline double mixed(const double* a, Py_ssize_t stride, int depth, double u, double v,
                         double w) noexcept nogil:
    if depth == 1:
        return u * a[0]
    if depth == 2:
        return u * a[0] + v * a[stride]
    return u * a[0] + v * a[stride] + w * a[2 * stride]


cdef inline void add_column(Front front, Places places, Py_ssize_t j, const double* a,
                            Py_ssize_t stride, int depth, double u, double v,
                            double w) noexcept nogil:
    """Add a mix of up to three vectors to column j, from its diagonal down."""
    cdef double* column = column_of(front, places.rows[j])
    cdef double* run
    cdef double first, second
    cdef Py_ssize_t i = j, end
    if places.run_ends == NULL:
        for i in range(j, places.count):
            column[places.rows[i]] += mixed(a + i, stride, depth, u, v, w)
        return
    while i < places.count:
        run, end = column + places.rows[i] - i, places.run_ends[i]
        while i + 1 < end:  # loading a pair before storing it lets the compiler vectorise
            first = run[i] + mixed(a + i, stride, depth, u, v, w)
            second = run[i + 1] + mixed(a + i + 1, stride, depth, u, v, w)
            run[i], run[i + 1] = first, second
            i += 2
        if i < end:
            run[i] += mixed(a + i, stride, depth, u, v, w)
            i += 1


cdef inline void add_to_pair(double* y, const double* a, const double* mix) noexcept nogil:
    cdef double first = y[0] + (mix[0] * a[0] + mix[1] * a[2] + mix[2] * a[4])
    cdef double second = y[1] + (mix[0] * a[1] + mix[1] * a[3] + mix[2] * a[5])
    y[0], y[1] = first, second


cdef inline void add_three_columns(Front front, Places places, Py_ssize_t j, double sign,
                                   const double* a, Py_ssize_t stride) noexcept nogil:
    """The same for three vectors and three columns, which share the loads and the loop."""
    cdef double* columns[3]
    cdef double[9] mix
    cdef double[6] pairs
    cdef Py_ssize_t c, k, i, row, end
    for c in range(3):
        columns[c] = column_of(front, places.rows[j + c])
        for k in range(3):
            mix[3 * c + k] = sign * a[k * stride + j + c]
        for i in range(j + c, j + 3):
            columns[c][places.rows[i]] += mixed(a + i, stride, 3, mix[3 * c], mix[3 * c + 1],
                                                mix[3 * c + 2])
    i = j + 3
    while i < places.count:
        row, end = places.rows[i], places.run_ends[i]
        while i + 1 < end:
            for k in range(3):
                pairs[2 * k], pairs[2 * k + 1] = a[k * stride + i], a[k * stride + i + 1]
            for c in range(3):
                add_to_pair(columns[c] + row, pairs, &mix[3 * c])
            i, row = i + 2, row + 2
        if i < end:
            for c in range(3):
                columns[c][row] += mixed(a + i, stride, 3, mix[3 * c], mix[3 * c + 1],
                                         mix[3 * c + 2])
            i += 1


cdef void add_square(Front front, Places places, const double* square) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(places.count):
        add_column(front, places, j, square + j * places.count, 0, 1, 1, 0, 0)


cdef void add_gram(Front front, Places places, int columns, double sign, const double* vectors,
                   Py_ssize_t stride, int depth) noexcept nogil:
    cdef const double* a = vectors
    cdef Py_ssize_t j, triples = 0 if places.run_ends == NULL else columns // 3
    while depth >= ROWS_AT_ONCE:
        for j in range(triples):
            add_three_columns(front, places, 3 * j, sign, a, stride)
        for j in range(3 * triples, columns):
            add_column(front, places, j, a, stride, 3, sign * a[j], sign * a[stride + j],
                       sign * a[2 * stride + j])
        a, depth = a + ROWS_AT_ONCE * stride, depth - ROWS_AT_ONCE
    if depth == 2:
        for j in range(columns):
            add_column(front, places, j, a, stride, 2, sign * a[j], sign * a[stride + j], 0)
    elif depth == 1:
        for j in range(columns):
            add_column(front, places, j, a, stride, 1, sign * a[j], 0, 0)
