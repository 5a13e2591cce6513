/* The parts of ngspice's memory that nghom relies on, for 64-bit builds from version 36 on.
 *
 * Not a public interface. src/ngspice/sys/layout.rs is generated from this file; see
 * docs/architecture.md. A structure ends at the last member that we use, and members named
 * `skipped` only keep the offsets right. Flag words hold C bit fields, lowest bit first.
 */

typedef struct Circuit Circuit;
typedef struct Model Model;
typedef struct Instance Instance;

/* ---- The simulator's tables ---- */

typedef union Value {
    int integer;
    double real;
    const char *text;
    struct Expression *expression;
    struct Vector { int length; double *members; } vector;
} Value;

typedef struct Parameter { const char *name; int id; int type; const char *description; } Parameter;

typedef struct CodeModelVariable { const char *name; const char *description; int type; int is_array; } CodeModelVariable;

typedef struct DeviceType {
    const char *name;
    const char *description;
    int *terminal_count;
    void *skipped_names[2];
    int *instance_parameter_count;
    Parameter *instance_parameters;
    int *model_parameter_count;
    Parameter *model_parameters;
    void *code_model;
    void *skipped_ports[4];
    int variable_count;
    CodeModelVariable *variables;
    int flags;
    /* Then one pointer if built with OSDI, and then DeviceCalls. */
} DeviceType;

typedef int (*DevicePass)(Model *, Circuit *);
typedef int (*LimitStep)(Model *, Circuit *, double *step);

typedef struct DeviceCalls {
    void *set_parameter;
    void *set_model_parameter;
    DevicePass load;
    void *setup;
    void *skipped_setup[3];
    LimitStep limit_step;
    void *skipped_branch;
    DevicePass load_ac;
    void *skipped_life[5];
    int (*ask)(Circuit *, Instance *, int, Value *, Value *);
    int (*ask_model)(Circuit *, Model *, int, Value *);
    void *skipped_poles;
    DevicePass test_convergence;
} DeviceCalls;

typedef int (*RunAnalysis)(Circuit *, int restart);
typedef int (*RunTask)(Circuit *, int reset, void *task);

typedef struct Analysis {
    const char *name;
    void *skipped[8];
    RunAnalysis run;
} Analysis;

typedef struct Simulator {
    const char *name;
    const char *description;
    const char *version;
    void *skipped_node_calls[11];
    void *set_instance_parameter;
    void *skipped_instance_calls[4];
    void *set_model_parameter;
    void *skipped_task_calls[10];
    RunTask run_task;
    void *skipped_error;
    int device_type_count;
    DeviceType **device_types;
    int analysis_count;
    Analysis **analyses;
} Simulator;

/* ---- The front end ---- */

typedef struct Job { int analysis; struct Job *next; const char *name; } Job;

typedef void (*Message)(int flags, const char *format, ...);

typedef struct FrontEnd {
    void *skipped_names[2];
    int (*take_interrupt)(void);
    void *skipped_clock_and_error[2];
    Message message;
    int (*begin_plot)(Circuit *, Job *, const char *title, const char *scale, int scale_type,
                      int count, const char **names, int type, void **plot);
    int (*add_point)(void *plot, Value *scale, Value *values);
    /* The call that ends a plot comes next, or after four more up to version 45. */
} FrontEnd;

/* A plot that is being written. After three flags, of one byte or of four, come its vectors' plot,
 * and then PlotProgress. */
typedef struct OpenPlot {
    Job *job;
    Circuit *circuit;
    const char *skipped_names[2];
    int column_count;
    int skipped_scale;
    struct PlotColumn *columns;
    unsigned char goes_to_file;
} OpenPlot;

typedef struct PlotProgress { void *file; long count_position; int point_count; } PlotProgress;

typedef struct PlotColumn { const char *name; void *skipped[7]; struct PlotVector *vector; } PlotColumn;

typedef struct PlotVector {
    const char *name;
    int skipped_kind[2];
    void *skipped_values[2];
    double skipped_range[2];
    int skipped_style[2];
    int length;
    int capacity;
} PlotVector;

typedef struct Words { const char *word; struct Words *next; struct Words *previous; } Words;

typedef void (*RunCommand)(Words *);

/* The start of an entry of the command table, whose length differs between builds. */
typedef struct Command { const char *name; RunCommand run; } Command;

/* ---- A circuit: four runs of members, with gaps between them that depend on the build ---- */

typedef struct Statistics { int iterations; } Statistics;

struct Circuit {
    Model **models;
    Statistics *statistics;
    double *states[8];
    double time;
    double step;
    double past_steps[7];
    double temperature;
    double nominal_temperature;
    double thermal_voltage;
    double integration[7];
};

typedef struct CircuitSolver {
    int order;
    int largest_order;
    int method;
    double skipped_damping;
    int skipped_verbosity;
    void *matrix;
    int solver_flags;
    double *rhs;
    double *solution;
    double *skipped_vectors[4];
} CircuitSolver;

typedef struct Node {
    const char *name;
    int type;
    int number;
    double initial_condition;
    double nodeset;
    double *diagonal;
    struct Node *next;
    unsigned given_flags;
} Node;

typedef struct CircuitMiddle {
    double *skipped_vectors[3];
    int equation_count;
    int current_analysis;
    Node *nodes;
    Node *last_node;
    Node *last_written_node;
    int state_count;
    long mode;
    int bypass;
    int iteration_limits[3];
    int breakpoint_count;
    int skipped_break;
    double skipped_steps[2];
    double *breakpoints;
    double abstol;
    double pivtol;
    double pivrel;
    double reltol;
    double chgtol;
    double vntol;
} CircuitMiddle;

typedef struct Events { int instance_count; } Events;

/* Further on in Events: the analyses that have run, and the plot that each one's events go with. */
typedef struct EventJobs { int count; int current; const char **names; const char **plots; } EventJobs;

typedef struct Extensions {
    double skipped_times[3];
    int skipped_debug[2];
    int limits_inputs;
    double limit_absolute;
    double limit_relative;
    int has_shunts;
    double shunt_conductance;
} Extensions;

typedef struct CircuitTail {
    double gmin;
    double gshunt;
    double skipped_cshunt;
    double shortest_step;
    double trtol;
    double final_time;
    double print_step;
    double longest_step;
    double start_time;
    double omega;
    double source_factor;
    double diagonal_gmin;
    int source_steps;
    int gmin_steps;
    double gmin_factor;
    int unconverged;
    double skipped_mos_defaults[5];
    unsigned setup_flags;
    Job *job;
    void *skipped_lists[3];
    int skipped_counts[4];
    double skipped_damping[2];
    int trouble_node;
    Instance *trouble_instance;
    int skipped_hertz;
    Events *events;
    Extensions *extensions;
} CircuitTail;

struct Model { int type; Model *next; Instance *instances; const char *name; };

/* An ordinary instance is followed by the node numbers of its terminals, as ints. */
struct Instance { Model *model; Instance *next; const char *name; int first_state; };

typedef struct Port {
    int type;
    const char *type_name;
    const char *positive;
    const char *negative;
    const char *source;
    int is_null;
    double input;
} Port;

typedef struct Connection {
    const char *name;
    const char *description;
    int is_null;
    int is_input;
    int is_output;
    int port_count;
    Port **ports;
} Connection;

typedef struct VariableValues { int length; double **first; } VariableValues;

typedef struct CodeModelInstance {
    Instance instance;
    int connection_count;
    Connection **connections;
    int variable_count;
    VariableValues **variables;
} CodeModelInstance;

/* ---- A B source's expression ---- */

typedef struct Term {
    int kind;
    struct Term *left;
    struct Term *right;
    double skipped_constant;
    int skipped_variable;
    const char *function;
} Term;

typedef struct Expression {
    int variable_count;
    void *skipped_variables[2];
    int (*evaluate)(struct Expression *, double gmin, double *result, double *variables, double *slopes);
    Term *root;
    Term **slopes;
} Expression;

/* ---- The two matrix packages ---- */

typedef struct SparseEntry {
    double real;
    double imaginary;
    int row;
    int column;
    struct SparseEntry *right;
    struct SparseEntry *down;
} SparseEntry;

typedef struct SparseFill { SparseEntry *entries; int count; struct SparseFill *next; } SparseFill;

typedef struct SparseMatrix {
    double skipped_threshold;
    int skipped_capacities[3];
    int used_size;
    void *skipped_tables[3];
    int skipped_counts[2];
    int external_size;
    void *skipped_maps[2];
    int skipped_factors[2];
    SparseEntry **columns;
    SparseEntry **rows;
    unsigned long id;
    void *skipped_work[2];
    int *column_numbers;
    int *row_numbers;
    void *skipped_markowitz[3];
    int skipped_pivoting[9];
    double skipped_relative_threshold;
    int skipped_singular[5];
    int size;
    SparseEntry ground;
    void *skipped_allocation[8];
    SparseFill *fill;
} SparseMatrix;

typedef struct KluMatrix {
    void *skipped_factors[3];
    int *starts;
    int *rows;
    double *values;
    double *complex_values;
    unsigned complex_flag;
    double *skipped_work[2];
    unsigned size;
    unsigned rhs_size;
    unsigned entry_count;
    void *skipped_binding[2];
    unsigned *numbers;
} KluMatrix;

/* From version 42, what a circuit's `matrix` points to. */
typedef struct MatrixChoice { SparseMatrix *sparse; KluMatrix *klu; unsigned klu_flag; } MatrixChoice;
