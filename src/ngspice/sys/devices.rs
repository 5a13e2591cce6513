//! The device types that a circuit uses, and their instances.

use super::handle::Handle;
use super::layout::{
    CodeModelInstance, Connection, DeviceCalls, DeviceType, Instance, Model, Parameter, Port, Value,
};
use super::{device_hooks, fatal};
use crate::circuit::{Class, GROUND};
use crate::ngspice::{list, lower_case, owned_text};
use std::borrow::Cow;
use std::ffi::{CStr, c_int};

/// Room for the types of most circuits, since this list is made for every analysis.
const USUAL_TYPES: usize = 12;

/// When a type is loaded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Once: its stamp does not depend on the solution.
    Linear,
    Transistor,
    /// B sources and code models, which may own voltage branches.
    Behavioural,
    OtherNonlinear,
}

/// All the models and instances of one device type.
#[derive(Clone)]
pub struct Family {
    /// Borrowed from the type's table, which outlasts any analysis.
    pub name: Cow<'static, str>,
    pub role: Role,
    pub class: Class,
    pub models: *mut Model,
    pub device_type: *mut DeviceType,
    /// ngspice's own functions, not our hooks.
    pub(super) calls: DeviceCalls,
    handle: Handle,
}

/// By ngspice's name of the type. What is not known is taken to be nonlinear.
fn classify(name: &str) -> (Role, Class) {
    const MOSFETS: [&str; 7] = ["Mos", "BSIM", "B3SOI", "B4SOI", "HiSIM", "SOI3", "VDMOS"];
    match name {
        "Resistor" => (Role::Linear, Class::Resistor),
        "Capacitor" => (Role::Linear, Class::Capacitor),
        "Inductor" | "mutual" => (Role::Linear, Class::Inductor),
        "Vsource" => (Role::Linear, Class::VoltageSource),
        "Isource" => (Role::Linear, Class::CurrentSource),
        "VCVS" | "CCVS" => (Role::Linear, Class::ControlledVoltage),
        "VCCS" | "CCCS" => (Role::Linear, Class::ControlledCurrent),
        "Tranline" | "LTRA" | "TransLine" | "CplLines" => (Role::Linear, Class::Line),
        "URC" => (Role::Linear, Class::Capacitor),
        "ASRC" => (Role::Behavioural, Class::ControlledCurrent),
        "Switch" | "CSwitch" => (Role::OtherNonlinear, Class::Switch),
        "Diode" => (Role::OtherNonlinear, Class::Diode),
        "BJT" | "VBIC" | "hicum2" => (Role::Transistor, Class::Bipolar),
        "JFET" | "JFET2" | "MES" | "MESA" | "HFET1" | "HFET2" => {
            (Role::Transistor, Class::JunctionFet)
        }
        _ if MOSFETS.iter().any(|prefix| name.starts_with(prefix)) => {
            (Role::Transistor, Class::Mosfet)
        }
        _ => (Role::OtherNonlinear, Class::Other),
    }
}

impl Family {
    /// Those that have instances.
    pub fn all(handle: Handle) -> Vec<Self> {
        let mut families = Self::with_models(handle);
        families.retain(|family| family.instances().next().is_some());
        families
    }

    /// Those that ngspice loads, in its order.
    pub fn with_models(handle: Handle) -> Vec<Self> {
        let mut families = Vec::with_capacity(USUAL_TYPES);
        families.extend(handle.used_types().map(|used| Self::of(handle, used)));
        families
    }

    fn of(handle: Handle, (device_type, models): (*mut DeviceType, *mut Model)) -> Self {
        // SAFETY: the type is in the checked table, and the model in the live circuit.
        let (table, index) = unsafe { (&*device_type, (*models).type_) };
        // SAFETY: a type's name is terminated.
        let name = unsafe { CStr::from_ptr(table.name) };
        let name = name
            .to_str()
            .map_or_else(|_| name.to_string_lossy(), Cow::from);
        let (role, class) = match table.code_model.is_null() {
            true => classify(&name),
            false => (Role::Behavioural, Class::Other),
        };
        Self {
            name,
            role,
            class,
            models,
            device_type,
            calls: device_hooks::own_calls(handle.host, device_type, index),
            handle,
        }
    }

    /// In ngspice's table of types.
    pub(super) fn index(&self) -> c_int {
        // SAFETY: the model is in the live circuit.
        unsafe { (*self.models).type_ }
    }

    /// Whether it is one of CIDER's, which solve for their carriers on a mesh.
    pub fn is_numerical(&self) -> bool {
        ["NUMD", "NUMD2", "NBJT", "NBJT2", "NUMOS"].contains(&&*self.name)
    }

    pub fn host(&self) -> &'static super::simulator::Host {
        self.handle.host
    }

    pub fn is_code_model(&self) -> bool {
        // SAFETY: the type is in the checked table.
        unsafe { !(*self.device_type).code_model.is_null() }
    }

    /// Adds the stamps of all instances. False if one could not be evaluated, or after a fatal
    /// error, which [`fatal::is_pending`] then tells. Rust must load devices in no other way.
    pub fn load(&self) -> bool {
        self.load_models(self.models)
    }

    /// As `load`, from this one of its models on.
    pub(crate) fn load_models(&self, first: *mut Model) -> bool {
        // SAFETY: this is the type's own load, on its models in the running analysis's circuit.
        let guarded = |load| unsafe { fatal::guard_load(load, first, self.handle.raw) };
        self.calls.load.is_none_or(|load| guarded(load) == 0)
    }

    pub fn instances(&self) -> impl Iterator<Item = *mut Instance> + use<> {
        // SAFETY: the lists of models and instances do not change during an analysis.
        unsafe {
            list(self.models, |model| model.next)
                .flat_map(|model| list((*model).instances, |instance| instance.next))
        }
    }

    pub fn name_of(&self, instance: *mut Instance) -> String {
        // SAFETY: the instance is live, and its name terminated.
        unsafe { owned_text((*instance).name) }
    }

    pub fn lower_case_name_of(&self, instance: *mut Instance) -> Cow<'_, str> {
        // SAFETY: the instance and its terminated name last as long as the analysis.
        unsafe { lower_case((*instance).name) }
    }

    /// The unknowns on an ordinary instance's terminals.
    pub fn terminals(&self, instance: *mut Instance) -> impl Iterator<Item = usize> + use<> {
        // SAFETY: the numbers of the type's terminals follow an ordinary instance.
        let numbers = unsafe {
            let count = (*self.device_type)
                .terminal_count
                .as_ref()
                .map_or(0, |count| *count);
            std::slice::from_raw_parts(instance.add(1).cast::<c_int>(), count as usize)
        };
        // Optional terminals that the deck leaves out are negative.
        let known = 0..=self.handle.size() as c_int;
        let connected = numbers.iter().filter(move |number| known.contains(number));
        connected.map(|&number| unknown_of(number))
    }

    /// The ports of a code model.
    pub fn ports(&self, instance: *mut Instance) -> Vec<(Connection, Port)> {
        // SAFETY: a code model's instance lists this many connections, and each this many ports.
        unsafe {
            let instance = &*instance.cast::<CodeModelInstance>();
            let connections =
                (0..instance.connection_count as usize).map(|k| **instance.connections.add(k));
            connections
                .filter(|connection| connection.is_null == 0)
                .flat_map(|c| (0..c.port_count as usize).map(move |k| (c, **c.ports.add(k))))
                .filter(|(_, port)| port.is_null == 0)
                .collect()
        }
    }

    /// A parameter or result of an instance, by the name that `show` gives it.
    pub fn ask(&self, instance: *mut Instance, name: &CStr) -> Option<Value> {
        self.ask_by_id(instance, self.result_id(name)?)
    }

    /// For asking often.
    pub fn result_id(&self, name: &CStr) -> Option<c_int> {
        // SAFETY: the type is in the checked table, which states the length of its list.
        unsafe {
            let table = &*self.device_type;
            find_id(
                table.instance_parameters,
                table.instance_parameter_count,
                name,
            )
        }
    }

    fn ask_by_id(&self, instance: *mut Instance, id: c_int) -> Option<Value> {
        // SAFETY: zeros are a valid value, and this is the type's own function, on a live instance.
        unsafe {
            let (mut value, mut selector) = std::mem::zeroed();
            (self.calls.ask?(self.handle.raw, instance, id, &mut value, &mut selector) == 0)
                .then_some(value)
        }
    }

    pub fn ask_real_by_id(&self, instance: *mut Instance, id: c_int) -> Option<f64> {
        self.ask_by_id(instance, id)
            // SAFETY: any bits are a valid number.
            .map(|value| unsafe { value.real })
    }

    pub fn ask_real(&self, instance: *mut Instance, name: &CStr) -> Option<f64> {
        // SAFETY: any bits are a valid number.
        self.ask(instance, name).map(|value| unsafe { value.real })
    }

    pub fn ask_node(&self, instance: *mut Instance, name: &CStr) -> Option<usize> {
        self.ask(instance, name)
            // SAFETY: any bits are a valid number.
            .map(|value| unknown_of(unsafe { value.integer }))
    }

    /// A parameter of an instance's model.
    pub fn ask_model(&self, instance: *mut Instance, name: &CStr) -> Option<Value> {
        // SAFETY: zeros are a valid value, and this is the type's own function, on a live model.
        unsafe {
            let table = &*self.device_type;
            let id = find_id(table.model_parameters, table.model_parameter_count, name)?;
            let mut value = std::mem::zeroed();
            (self.calls.ask_model?(self.handle.raw, (*instance).model, id, &mut value) == 0)
                .then_some(value)
        }
    }

    pub fn ask_model_real(&self, instance: *mut Instance, name: &CStr) -> Option<f64> {
        self.ask_model(instance, name)
            // SAFETY: any bits are a valid number.
            .map(|value| unsafe { value.real })
    }
}

fn unknown_of(node_number: c_int) -> usize {
    if node_number > 0 {
        node_number as usize - 1
    } else {
        GROUND
    }
}

unsafe fn find_id(parameters: *mut Parameter, count: *mut c_int, name: &CStr) -> Option<c_int> {
    // SAFETY: the table has `count` entries, each with a name.
    unsafe {
        let mut parameters = (0..*count.as_ref()? as usize).map(|k| *parameters.add(k));
        parameters
            .find(|parameter| CStr::from_ptr(parameter.name) == name)
            .map(|parameter| parameter.id)
    }
}
