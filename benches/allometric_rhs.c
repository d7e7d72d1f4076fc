/* Hayes and Anderson's Eq. 1 with h = 1, in the logarithm of biomass, for any web and any regular
 * habitat. It is a Python extension, so SciPy's LSODA calls it without running any Python code. */
#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <Python.h>
#include <math.h>
#include <numpy/arrayobject.h>

static const double DISPERSAL = 0.001, CONSUMPTION = 4, HALF_SATURATION = 0.5, ASSIMILATION = 0.65;

static void *data(PyObject *array) { return PyArray_DATA((PyArrayObject *)array); }
static int side(PyObject *array, int axis) { return PyArray_DIM((PyArrayObject *)array, axis); }

/* rates(logs, time, efforts, growth, metabolism, neighbours, result) */
static PyObject *rates(PyObject *self, PyObject *const *arguments, Py_ssize_t count) {
    const int species = side(arguments[2], 0);
    const int patches = side(arguments[5], 0), degree = side(arguments[5], 1);
    const double(*logs)[patches] = data(arguments[0]), (*efforts)[species] = data(arguments[2]);
    const double *growth = data(arguments[3]), *metabolism = data(arguments[4]);
    const long(*neighbours)[degree] = data(arguments[5]);
    double(*rate)[patches] = data(arguments[6]), biomass[species][patches];
    for (int i = 0; i < species; i++) {
        for (int p = 0; p < patches; p++) biomass[i][p] = exp(logs[i][p]);
        for (int p = 0; p < patches; p++) {
            double inflow = 0;
            for (int k = 0; k < degree; k++) inflow += biomass[i][neighbours[p][k]];
            rate[i][p] = DISPERSAL * (inflow / biomass[i][p] - degree) +
                         growth[i] * (1 - biomass[i][p]) - metabolism[i];
        }
    }
    for (int i = 0; i < species; i++) {
        for (int p = 0; p < patches && metabolism[i] > 0; p++) {
            double food = 0;
            for (int j = 0; j < species; j++) food += efforts[i][j] * biomass[j][p];
            double attack = CONSUMPTION * metabolism[i] / (HALF_SATURATION + food);
            double pressure = attack * biomass[i][p] / ASSIMILATION;
            rate[i][p] += attack * food;
            for (int j = 0; j < species; j++) rate[j][p] -= efforts[i][j] * pressure;
        }
    }
    return Py_NewRef(arguments[6]);
}

static PyMethodDef methods[] = {{"rates", (PyCFunction)rates, METH_FASTCALL, NULL}, {NULL}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "allometric_rhs", NULL, -1, methods};

PyMODINIT_FUNC PyInit_allometric_rhs(void) {
    import_array();
    return PyModule_Create(&module);
}
