cpdef object flatten(object value, list leaves, list others)
cpdef tuple trace_key(object model, object form, object data, Py_ssize_t n, str storage,
                      tuple varying, list leaves, list roots)
