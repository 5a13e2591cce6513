// Generated from include/ngspice_layout.h; see docs/architecture.md.

#[repr(C)]
#[derive(Copy, Clone)]
pub union Value {
    pub integer: ::std::os::raw::c_int,
    pub real: f64,
    pub text: *const ::std::os::raw::c_char,
    pub expression: *mut Expression,
    pub vector: Value_Vector,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Value_Vector {
    pub length: ::std::os::raw::c_int,
    pub members: *mut f64,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Parameter {
    pub name: *const ::std::os::raw::c_char,
    pub id: ::std::os::raw::c_int,
    pub type_: ::std::os::raw::c_int,
    pub description: *const ::std::os::raw::c_char,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct CodeModelVariable {
    pub name: *const ::std::os::raw::c_char,
    pub description: *const ::std::os::raw::c_char,
    pub type_: ::std::os::raw::c_int,
    pub is_array: ::std::os::raw::c_int,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct DeviceType {
    pub name: *const ::std::os::raw::c_char,
    pub description: *const ::std::os::raw::c_char,
    pub terminal_count: *mut ::std::os::raw::c_int,
    pub skipped_names: [*mut ::std::os::raw::c_void; 2usize],
    pub instance_parameter_count: *mut ::std::os::raw::c_int,
    pub instance_parameters: *mut Parameter,
    pub model_parameter_count: *mut ::std::os::raw::c_int,
    pub model_parameters: *mut Parameter,
    pub code_model: *mut ::std::os::raw::c_void,
    pub skipped_ports: [*mut ::std::os::raw::c_void; 4usize],
    pub variable_count: ::std::os::raw::c_int,
    pub variables: *mut CodeModelVariable,
    pub flags: ::std::os::raw::c_int,
}
pub type DevicePass = ::std::option::Option<
    unsafe extern "C" fn(arg1: *mut Model, arg2: *mut Circuit) -> ::std::os::raw::c_int,
>;
pub type LimitStep = ::std::option::Option<
    unsafe extern "C" fn(
        arg1: *mut Model,
        arg2: *mut Circuit,
        step: *mut f64,
    ) -> ::std::os::raw::c_int,
>;
#[repr(C)]
#[derive(Copy, Clone)]
pub struct DeviceCalls {
    pub set_parameter: *mut ::std::os::raw::c_void,
    pub set_model_parameter: *mut ::std::os::raw::c_void,
    pub load: DevicePass,
    pub setup: *mut ::std::os::raw::c_void,
    pub skipped_setup: [*mut ::std::os::raw::c_void; 3usize],
    pub limit_step: LimitStep,
    pub skipped_branch: *mut ::std::os::raw::c_void,
    pub load_ac: DevicePass,
    pub skipped_life: [*mut ::std::os::raw::c_void; 5usize],
    pub ask: ::std::option::Option<
        unsafe extern "C" fn(
            arg1: *mut Circuit,
            arg2: *mut Instance,
            arg3: ::std::os::raw::c_int,
            arg4: *mut Value,
            arg5: *mut Value,
        ) -> ::std::os::raw::c_int,
    >,
    pub ask_model: ::std::option::Option<
        unsafe extern "C" fn(
            arg1: *mut Circuit,
            arg2: *mut Model,
            arg3: ::std::os::raw::c_int,
            arg4: *mut Value,
        ) -> ::std::os::raw::c_int,
    >,
    pub skipped_poles: *mut ::std::os::raw::c_void,
    pub test_convergence: DevicePass,
}
pub type RunAnalysis = ::std::option::Option<
    unsafe extern "C" fn(
        arg1: *mut Circuit,
        restart: ::std::os::raw::c_int,
    ) -> ::std::os::raw::c_int,
>;
pub type RunTask = ::std::option::Option<
    unsafe extern "C" fn(
        arg1: *mut Circuit,
        reset: ::std::os::raw::c_int,
        task: *mut ::std::os::raw::c_void,
    ) -> ::std::os::raw::c_int,
>;
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Analysis {
    pub name: *const ::std::os::raw::c_char,
    pub skipped: [*mut ::std::os::raw::c_void; 8usize],
    pub run: RunAnalysis,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Simulator {
    pub name: *const ::std::os::raw::c_char,
    pub description: *const ::std::os::raw::c_char,
    pub version: *const ::std::os::raw::c_char,
    pub skipped_node_calls: [*mut ::std::os::raw::c_void; 11usize],
    pub set_instance_parameter: *mut ::std::os::raw::c_void,
    pub skipped_instance_calls: [*mut ::std::os::raw::c_void; 4usize],
    pub set_model_parameter: *mut ::std::os::raw::c_void,
    pub skipped_task_calls: [*mut ::std::os::raw::c_void; 10usize],
    pub run_task: RunTask,
    pub skipped_error: *mut ::std::os::raw::c_void,
    pub device_type_count: ::std::os::raw::c_int,
    pub device_types: *mut *mut DeviceType,
    pub analysis_count: ::std::os::raw::c_int,
    pub analyses: *mut *mut Analysis,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Job {
    pub analysis: ::std::os::raw::c_int,
    pub next: *mut Job,
    pub name: *const ::std::os::raw::c_char,
}
pub type Message = ::std::option::Option<
    unsafe extern "C" fn(flags: ::std::os::raw::c_int, format: *const ::std::os::raw::c_char, ...),
>;
#[repr(C)]
#[derive(Copy, Clone)]
pub struct FrontEnd {
    pub skipped_names: [*mut ::std::os::raw::c_void; 2usize],
    pub take_interrupt: ::std::option::Option<unsafe extern "C" fn() -> ::std::os::raw::c_int>,
    pub skipped_clock_and_error: [*mut ::std::os::raw::c_void; 2usize],
    pub message: Message,
    pub begin_plot: ::std::option::Option<
        unsafe extern "C" fn(
            arg1: *mut Circuit,
            arg2: *mut Job,
            title: *const ::std::os::raw::c_char,
            scale: *const ::std::os::raw::c_char,
            scale_type: ::std::os::raw::c_int,
            count: ::std::os::raw::c_int,
            names: *mut *const ::std::os::raw::c_char,
            type_: ::std::os::raw::c_int,
            plot: *mut *mut ::std::os::raw::c_void,
        ) -> ::std::os::raw::c_int,
    >,
    pub add_point: ::std::option::Option<
        unsafe extern "C" fn(
            plot: *mut ::std::os::raw::c_void,
            scale: *mut Value,
            values: *mut Value,
        ) -> ::std::os::raw::c_int,
    >,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct OpenPlot {
    pub job: *mut Job,
    pub circuit: *mut Circuit,
    pub skipped_names: [*const ::std::os::raw::c_char; 2usize],
    pub column_count: ::std::os::raw::c_int,
    pub skipped_scale: ::std::os::raw::c_int,
    pub columns: *mut PlotColumn,
    pub goes_to_file: ::std::os::raw::c_uchar,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct PlotProgress {
    pub file: *mut ::std::os::raw::c_void,
    pub count_position: ::std::os::raw::c_long,
    pub point_count: ::std::os::raw::c_int,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct PlotColumn {
    pub name: *const ::std::os::raw::c_char,
    pub skipped: [*mut ::std::os::raw::c_void; 7usize],
    pub vector: *mut PlotVector,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct PlotVector {
    pub name: *const ::std::os::raw::c_char,
    pub skipped_kind: [::std::os::raw::c_int; 2usize],
    pub skipped_values: [*mut ::std::os::raw::c_void; 2usize],
    pub skipped_range: [f64; 2usize],
    pub skipped_style: [::std::os::raw::c_int; 2usize],
    pub length: ::std::os::raw::c_int,
    pub capacity: ::std::os::raw::c_int,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Words {
    pub word: *const ::std::os::raw::c_char,
    pub next: *mut Words,
    pub previous: *mut Words,
}
pub type RunCommand = ::std::option::Option<unsafe extern "C" fn(arg1: *mut Words)>;
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Command {
    pub name: *const ::std::os::raw::c_char,
    pub run: RunCommand,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Statistics {
    pub iterations: ::std::os::raw::c_int,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Circuit {
    pub models: *mut *mut Model,
    pub statistics: *mut Statistics,
    pub states: [*mut f64; 8usize],
    pub time: f64,
    pub step: f64,
    pub past_steps: [f64; 7usize],
    pub temperature: f64,
    pub nominal_temperature: f64,
    pub thermal_voltage: f64,
    pub integration: [f64; 7usize],
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct CircuitSolver {
    pub order: ::std::os::raw::c_int,
    pub largest_order: ::std::os::raw::c_int,
    pub method: ::std::os::raw::c_int,
    pub skipped_damping: f64,
    pub skipped_verbosity: ::std::os::raw::c_int,
    pub matrix: *mut ::std::os::raw::c_void,
    pub solver_flags: ::std::os::raw::c_int,
    pub rhs: *mut f64,
    pub solution: *mut f64,
    pub skipped_vectors: [*mut f64; 4usize],
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Node {
    pub name: *const ::std::os::raw::c_char,
    pub type_: ::std::os::raw::c_int,
    pub number: ::std::os::raw::c_int,
    pub initial_condition: f64,
    pub nodeset: f64,
    pub diagonal: *mut f64,
    pub next: *mut Node,
    pub given_flags: ::std::os::raw::c_uint,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct CircuitMiddle {
    pub skipped_vectors: [*mut f64; 3usize],
    pub equation_count: ::std::os::raw::c_int,
    pub current_analysis: ::std::os::raw::c_int,
    pub nodes: *mut Node,
    pub last_node: *mut Node,
    pub last_written_node: *mut Node,
    pub state_count: ::std::os::raw::c_int,
    pub mode: ::std::os::raw::c_long,
    pub bypass: ::std::os::raw::c_int,
    pub iteration_limits: [::std::os::raw::c_int; 3usize],
    pub breakpoint_count: ::std::os::raw::c_int,
    pub skipped_break: ::std::os::raw::c_int,
    pub skipped_steps: [f64; 2usize],
    pub breakpoints: *mut f64,
    pub abstol: f64,
    pub pivtol: f64,
    pub pivrel: f64,
    pub reltol: f64,
    pub chgtol: f64,
    pub vntol: f64,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Events {
    pub instance_count: ::std::os::raw::c_int,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct EventJobs {
    pub count: ::std::os::raw::c_int,
    pub current: ::std::os::raw::c_int,
    pub names: *mut *const ::std::os::raw::c_char,
    pub plots: *mut *const ::std::os::raw::c_char,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Extensions {
    pub skipped_times: [f64; 3usize],
    pub skipped_debug: [::std::os::raw::c_int; 2usize],
    pub limits_inputs: ::std::os::raw::c_int,
    pub limit_absolute: f64,
    pub limit_relative: f64,
    pub has_shunts: ::std::os::raw::c_int,
    pub shunt_conductance: f64,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct CircuitTail {
    pub gmin: f64,
    pub gshunt: f64,
    pub skipped_cshunt: f64,
    pub shortest_step: f64,
    pub trtol: f64,
    pub final_time: f64,
    pub print_step: f64,
    pub longest_step: f64,
    pub start_time: f64,
    pub omega: f64,
    pub source_factor: f64,
    pub diagonal_gmin: f64,
    pub source_steps: ::std::os::raw::c_int,
    pub gmin_steps: ::std::os::raw::c_int,
    pub gmin_factor: f64,
    pub unconverged: ::std::os::raw::c_int,
    pub skipped_mos_defaults: [f64; 5usize],
    pub setup_flags: ::std::os::raw::c_uint,
    pub job: *mut Job,
    pub skipped_lists: [*mut ::std::os::raw::c_void; 3usize],
    pub skipped_counts: [::std::os::raw::c_int; 4usize],
    pub skipped_damping: [f64; 2usize],
    pub trouble_node: ::std::os::raw::c_int,
    pub trouble_instance: *mut Instance,
    pub skipped_hertz: ::std::os::raw::c_int,
    pub events: *mut Events,
    pub extensions: *mut Extensions,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Model {
    pub type_: ::std::os::raw::c_int,
    pub next: *mut Model,
    pub instances: *mut Instance,
    pub name: *const ::std::os::raw::c_char,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Instance {
    pub model: *mut Model,
    pub next: *mut Instance,
    pub name: *const ::std::os::raw::c_char,
    pub first_state: ::std::os::raw::c_int,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Port {
    pub type_: ::std::os::raw::c_int,
    pub type_name: *const ::std::os::raw::c_char,
    pub positive: *const ::std::os::raw::c_char,
    pub negative: *const ::std::os::raw::c_char,
    pub source: *const ::std::os::raw::c_char,
    pub is_null: ::std::os::raw::c_int,
    pub input: f64,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Connection {
    pub name: *const ::std::os::raw::c_char,
    pub description: *const ::std::os::raw::c_char,
    pub is_null: ::std::os::raw::c_int,
    pub is_input: ::std::os::raw::c_int,
    pub is_output: ::std::os::raw::c_int,
    pub port_count: ::std::os::raw::c_int,
    pub ports: *mut *mut Port,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct VariableValues {
    pub length: ::std::os::raw::c_int,
    pub first: *mut *mut f64,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct CodeModelInstance {
    pub instance: Instance,
    pub connection_count: ::std::os::raw::c_int,
    pub connections: *mut *mut Connection,
    pub variable_count: ::std::os::raw::c_int,
    pub variables: *mut *mut VariableValues,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Term {
    pub kind: ::std::os::raw::c_int,
    pub left: *mut Term,
    pub right: *mut Term,
    pub skipped_constant: f64,
    pub skipped_variable: ::std::os::raw::c_int,
    pub function: *const ::std::os::raw::c_char,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct Expression {
    pub variable_count: ::std::os::raw::c_int,
    pub skipped_variables: [*mut ::std::os::raw::c_void; 2usize],
    pub evaluate: ::std::option::Option<
        unsafe extern "C" fn(
            arg1: *mut Expression,
            gmin: f64,
            result: *mut f64,
            variables: *mut f64,
            slopes: *mut f64,
        ) -> ::std::os::raw::c_int,
    >,
    pub root: *mut Term,
    pub slopes: *mut *mut Term,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct SparseEntry {
    pub real: f64,
    pub imaginary: f64,
    pub row: ::std::os::raw::c_int,
    pub column: ::std::os::raw::c_int,
    pub right: *mut SparseEntry,
    pub down: *mut SparseEntry,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct SparseFill {
    pub entries: *mut SparseEntry,
    pub count: ::std::os::raw::c_int,
    pub next: *mut SparseFill,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct SparseMatrix {
    pub skipped_threshold: f64,
    pub skipped_capacities: [::std::os::raw::c_int; 3usize],
    pub used_size: ::std::os::raw::c_int,
    pub skipped_tables: [*mut ::std::os::raw::c_void; 3usize],
    pub skipped_counts: [::std::os::raw::c_int; 2usize],
    pub external_size: ::std::os::raw::c_int,
    pub skipped_maps: [*mut ::std::os::raw::c_void; 2usize],
    pub skipped_factors: [::std::os::raw::c_int; 2usize],
    pub columns: *mut *mut SparseEntry,
    pub rows: *mut *mut SparseEntry,
    pub id: ::std::os::raw::c_ulong,
    pub skipped_work: [*mut ::std::os::raw::c_void; 2usize],
    pub column_numbers: *mut ::std::os::raw::c_int,
    pub row_numbers: *mut ::std::os::raw::c_int,
    pub skipped_markowitz: [*mut ::std::os::raw::c_void; 3usize],
    pub skipped_pivoting: [::std::os::raw::c_int; 9usize],
    pub skipped_relative_threshold: f64,
    pub skipped_singular: [::std::os::raw::c_int; 5usize],
    pub size: ::std::os::raw::c_int,
    pub ground: SparseEntry,
    pub skipped_allocation: [*mut ::std::os::raw::c_void; 8usize],
    pub fill: *mut SparseFill,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct KluMatrix {
    pub skipped_factors: [*mut ::std::os::raw::c_void; 3usize],
    pub starts: *mut ::std::os::raw::c_int,
    pub rows: *mut ::std::os::raw::c_int,
    pub values: *mut f64,
    pub complex_values: *mut f64,
    pub complex_flag: ::std::os::raw::c_uint,
    pub skipped_work: [*mut f64; 2usize],
    pub size: ::std::os::raw::c_uint,
    pub rhs_size: ::std::os::raw::c_uint,
    pub entry_count: ::std::os::raw::c_uint,
    pub skipped_binding: [*mut ::std::os::raw::c_void; 2usize],
    pub numbers: *mut ::std::os::raw::c_uint,
}
#[repr(C)]
#[derive(Copy, Clone)]
pub struct MatrixChoice {
    pub sparse: *mut SparseMatrix,
    pub klu: *mut KluMatrix,
    pub klu_flag: ::std::os::raw::c_uint,
}
