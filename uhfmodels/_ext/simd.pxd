cdef extern from "simd.h" nogil:
    void uhf_log(const double* x, double* out, Py_ssize_t n)
    void uhf_exp(const double* x, double* out, Py_ssize_t n)
    void uhf_prefetch(const double* x, Py_ssize_t n)
    void uhf_multiply(const double* a, const double* b, double* out, Py_ssize_t n)
    double uhf_invert_sum_log(const double* x, double* out, Py_ssize_t n)
    double uhf_sum(const double* a, Py_ssize_t n)
    double uhf_dot(const double* a, const double* b, Py_ssize_t n)
    void uhf_add_gram(const double* rows, Py_ssize_t k, Py_ssize_t stride, Py_ssize_t n, double* gram)
