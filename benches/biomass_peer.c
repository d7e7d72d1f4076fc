/* Both biomass models in the logarithm of biomass, with their Jacobian, for LSODA and CVODE.
 * It is a Python extension, so neither solver runs any Python code. The state has a row of patches
 * for each component, and the form of the equations is that of src/engine/biomass/model.rs. */
#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <Python.h>
#include <cvode/cvode.h>
#include <math.h>
#include <numpy/arrayobject.h>
#include <nvector/nvector_serial.h>
#include <sundials/sundials_dense.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunlinsol/sunlinsol_spgmr.h>
#include <sunnonlinsol/sunnonlinsol_fixedpoint.h>

enum { MOST = 64 }; /* components, and patches */
enum Method { ADAMS, BDF_DENSE, BDF_KRYLOV };

typedef struct { double intrinsic, crowding, saturation, hill, mobility, exits; } Component;
typedef struct { double consumer, prey, handling, gain, loss; } LinkRow;
typedef struct { double species, target, source, weight; } RouteRow;
typedef struct { int consumer, prey; double handling, gain, loss; } Link;
typedef struct { int target, source; double weight; } Route;

static int count, patches, link_count, route_count, is_adaptive, is_linear;
static Component components[MOST];
static Link links[MOST * MOST];
static Route routes[MOST * MOST * MOST];
static double supply[MOST];
/* Of the last evaluation. */
static double biomass[MOST * MOST], exposure[MOST * MOST], edible[MOST * MOST];
static double leisure[MOST * MOST], gain[MOST * MOST], predation[MOST * MOST];
static double leaving[MOST * MOST], sent[MOST * MOST], arrivals[MOST * MOST];

static void *data(PyObject *array) { return PyArray_DATA((PyArrayObject *)array); }
static int rows(PyObject *array) { return PyArray_DIM((PyArrayObject *)array, 0); }

static void evaluate(const double *restrict logs, double *restrict rates) {
    const int size = count * patches;
    for (int k = 0; k < size; k++) biomass[k] = exp(logs[k]);
    for (int i = 0; i < count; i++) {
        const Component own = components[i];
        for (int k = i * patches; k < (i + 1) * patches; k++) {
            exposure[k] = is_linear ? 1 : exp((own.hill - 1) * logs[k]);
            edible[k] = biomass[k] * exposure[k];
            leisure[k] = own.saturation;
            gain[k] = predation[k] = arrivals[k] = 0;
        }
    }
    for (const Link *link = links; link < links + link_count; link++) {
        for (int p = 0; p < patches; p++) {
            leisure[link->consumer * patches + p] += link->handling * edible[link->prey * patches + p];
            gain[link->consumer * patches + p] += link->gain * edible[link->prey * patches + p];
        }
    }
    for (int k = 0; k < size; k++) {
        leisure[k] = 1 / leisure[k];
        gain[k] *= leisure[k];
    }
    for (const Link *link = links; link < links + link_count; link++) {
        for (int p = 0, k = link->consumer * patches; p < patches; p++, k++)
            predation[link->prey * patches + p] += link->loss * biomass[k] * leisure[k];
    }
    for (int i = 0; i < count; i++) {
        const Component own = components[i];
        for (int k = i * patches; k < (i + 1) * patches; k++) {
            predation[k] *= exposure[k];
            rates[k] = own.intrinsic - own.crowding * biomass[k] + gain[k] - predation[k];
            leaving[k] = own.mobility;
        }
        for (int k = i * patches; k < (i + 1) * patches * (is_adaptive && own.mobility > 0); k++)
            leaving[k] /= 1 + exp(fmin(10 * (rates[k] - own.intrinsic), 600));
        for (int k = i * patches; k < (i + 1) * patches; k++) {
            sent[k] = leaving[k] * biomass[k];
            rates[k] -= leaving[k] * own.exits;
        }
    }
    for (int p = 0; p < patches; p++) arrivals[size - patches + p] = supply[p];
    for (const Route *route = routes; route < routes + route_count; route++)
        arrivals[route->target] += route->weight * sent[route->source];
    for (int k = 0; k < size; k++) rates[k] += arrivals[k] / (biomass[k] + 1e-300);
}

/* The Jacobian within one patch, by columns. It takes the rate of emigration as given. */
static void local_jacobian(int p, double block[MOST][MOST]) {
    static double busier[MOST][MOST];
    for (int j = 0; j < count; j++) {
        const int k = j * patches + p;
        for (int i = 0; i < count; i++) block[j][i] = busier[j][i] = 0;
        block[j][j] = -components[j].crowding * biomass[k] - (components[j].hill - 1) * predation[k] -
                      arrivals[k] / (biomass[k] + 1e-300);
    }
    for (const Link *link = links; link < links + link_count; link++) {
        const int i = link->consumer, j = link->prey;
        const double share = components[j].hill * edible[j * patches + p] * leisure[i * patches + p];
        block[j][i] += (link->gain - gain[i * patches + p] * link->handling) * share;
        busier[i][j] = link->handling * share;
    }
    for (const Link *link = links; link < links + link_count; link++) {
        const int i = link->prey, k = link->consumer * patches + p;
        const double eaten = exposure[i * patches + p] * link->loss * biomass[k] * leisure[k];
        block[link->consumer][i] -= eaten;
        for (int j = 0; j < count; j++) block[j][i] += eaten * busier[link->consumer][j];
    }
}

/* The whole Jacobian, by columns. */
static void full_jacobian(const double *logs, double *matrix) {
    static double block[MOST][MOST], rates[MOST * MOST];
    const long size = count * patches;
    evaluate(logs, rates);
    memset(matrix, 0, size * size * sizeof(double));
    for (int p = 0; p < patches; p++) {
        local_jacobian(p, block);
        for (int j = 0; j < count; j++)
            for (int i = 0; i < count; i++) matrix[(j * patches + p) * size + i * patches + p] = block[j][i];
    }
    for (const Route *route = routes; route < routes + route_count; route++)
        matrix[route->source * size + route->target] +=
            route->weight * sent[route->source] / (biomass[route->target] + 1e-300);
}

static int cvode_rates(double time, N_Vector logs, N_Vector rates, void *unused) {
    evaluate(NV_DATA_S(logs), NV_DATA_S(rates));
    return 0;
}

static int cvode_jacobian(double time, N_Vector logs, N_Vector rates, SUNMatrix matrix, void *unused,
                          N_Vector a, N_Vector b, N_Vector c) {
    full_jacobian(NV_DATA_S(logs), SM_DATA_D(matrix));
    return 0;
}

/* The preconditioner: the factors of I - gamma J within each patch. */
static double blocks[MOST][MOST][MOST], *block_columns[MOST][MOST];
static sunindextype pivots[MOST][MOST];

static int factorize_blocks(double time, N_Vector logs, N_Vector rates, booleantype may_reuse,
                            booleantype *is_fresh, double gamma, void *unused) {
    static double scratch[MOST * MOST];
    evaluate(NV_DATA_S(logs), scratch);
    *is_fresh = SUNTRUE;
    for (int p = 0; p < patches; p++) {
        local_jacobian(p, blocks[p]);
        for (int j = 0; j < count; j++) {
            block_columns[p][j] = blocks[p][j];
            for (int i = 0; i < count; i++) blocks[p][j][i] = (i == j) - gamma * blocks[p][j][i];
        }
        if (SUNDlsMat_denseGETRF(block_columns[p], count, count, pivots[p])) return 1;
    }
    return 0;
}

static int solve_blocks(double time, N_Vector logs, N_Vector rates, N_Vector right, N_Vector solution,
                        double gamma, double delta, int side, void *unused) {
    for (int p = 0; p < patches; p++) {
        double x[MOST];
        for (int i = 0; i < count; i++) x[i] = NV_Ith_S(right, i * patches + p);
        SUNDlsMat_denseGETRS(block_columns[p], count, pivots[p], x);
        for (int i = 0; i < count; i++) NV_Ith_S(solution, i * patches + p) = x[i];
    }
    return 0;
}

/* define(components, links, routes, supply, is_adaptive) */
static PyObject *define(PyObject *self, PyObject *const *arguments, Py_ssize_t given) {
    count = rows(arguments[0]);
    link_count = rows(arguments[1]);
    route_count = rows(arguments[2]);
    patches = rows(arguments[3]);
    is_adaptive = PyObject_IsTrue(arguments[4]);
    if (count > MOST || patches > MOST) return PyErr_Format(PyExc_ValueError, "too large a model");
    memcpy(components, data(arguments[0]), count * sizeof(Component));
    memcpy(supply, data(arguments[3]), patches * sizeof(double));
    is_linear = components[0].hill == 1;
    const LinkRow *link = data(arguments[1]);
    for (int k = 0; k < link_count; k++, link++)
        links[k] = (Link){link->consumer, link->prey, link->handling, link->gain, link->loss};
    const RouteRow *route = data(arguments[2]);
    for (int k = 0; k < route_count; k++, route++) {
        const int first = route->species * patches;
        routes[k] = (Route){first + route->target, first + route->source, route->weight};
    }
    Py_RETURN_NONE;
}

/* rates(logs, time, result, matrix) */
static PyObject *rates(PyObject *self, PyObject *const *arguments, Py_ssize_t given) {
    evaluate(data(arguments[0]), data(arguments[2]));
    return Py_NewRef(arguments[2]);
}

/* jacobian(logs, time, result, matrix) */
static PyObject *jacobian(PyObject *self, PyObject *const *arguments, Py_ssize_t given) {
    full_jacobian(data(arguments[0]), data(arguments[3]));
    return Py_NewRef(arguments[3]);
}

/* cvode(logs, duration, tolerance, method) advances the logarithms in place. */
static PyObject *cvode(PyObject *self, PyObject *const *arguments, Py_ssize_t given) {
    const enum Method method = PyLong_AsLong(arguments[3]);
    const int size = count * patches;
    SUNContext context;
    SUNContext_Create(NULL, &context);
    N_Vector logs = N_VMake_Serial(size, data(arguments[0]), context);
    void *solver = CVodeCreate(method == ADAMS ? CV_ADAMS : CV_BDF, context);
    CVodeInit(solver, cvode_rates, 0, logs);
    CVodeSStolerances(solver, 1e-15, PyFloat_AsDouble(arguments[2]));
    CVodeSetMaxNumSteps(solver, -1);
    SUNMatrix matrix = NULL;
    SUNLinearSolver linear = NULL;
    SUNNonlinearSolver iteration = NULL;
    if (method == ADAMS) {
        iteration = SUNNonlinSol_FixedPoint(logs, 0, context);
        CVodeSetNonlinearSolver(solver, iteration);
    } else if (method == BDF_DENSE) {
        matrix = SUNDenseMatrix(size, size, context);
        linear = SUNLinSol_Dense(logs, matrix, context);
        CVodeSetLinearSolver(solver, linear, matrix);
        CVodeSetJacFn(solver, cvode_jacobian);
    } else {
        linear = SUNLinSol_SPGMR(logs, SUN_PREC_LEFT, 0, context);
        CVodeSetLinearSolver(solver, linear, NULL);
        CVodeSetPreconditioner(solver, factorize_blocks, solve_blocks);
    }
    double reached;
    const int status = CVode(solver, PyFloat_AsDouble(arguments[1]), logs, &reached, CV_NORMAL);
    CVodeFree(&solver);
    SUNNonlinSolFree(iteration);
    SUNLinSolFree(linear);
    SUNMatDestroy(matrix);
    N_VDestroy(logs);
    SUNContext_Free(&context);
    if (status < 0) return PyErr_Format(PyExc_RuntimeError, "CVODE failed with %d", status);
    Py_RETURN_NONE;
}

static PyMethodDef methods[] = {
    {"define", (PyCFunction)define, METH_FASTCALL, NULL},
    {"rates", (PyCFunction)rates, METH_FASTCALL, NULL},
    {"jacobian", (PyCFunction)jacobian, METH_FASTCALL, NULL},
    {"cvode", (PyCFunction)cvode, METH_FASTCALL, NULL},
    {NULL},
};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "biomass_peer", NULL, -1, methods};

PyMODINIT_FUNC PyInit_biomass_peer(void) {
    import_array();
    return PyModule_Create(&module);
}
