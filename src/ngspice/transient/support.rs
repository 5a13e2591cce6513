//! Which circuits can be guarded, and which can be run a second time.

use crate::circuit::Class;
use crate::ngspice::sys::devices::Family;
use crate::ngspice::sys::handle::Handle;
use crate::ngspice::sys::matrix::HostMatrix;
use crate::ngspice::sys::simulator::Unrecognised;

/// Lines and numerical devices that advance a history of their own inside their loads.
const SELF_STEPPING: [&str; 5] = ["TransLine", "CplLines", "NUM", "NBJT", "NDEV"];
/// Code models that run another simulator or process.
const COSIMULATING: [&str; 2] = ["d_cosim", "d_process"];
/// ngspice's number for a source whose value comes from the caller of libngspice.
const EXTERNAL_SOURCE: i32 = 9;

/// Why a transient is left to ngspice.
#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum Declined {
    #[error("{0} keeps a history of its own, which a guarded step would disturb")]
    SelfStepping(String),
    #[error("{0}")]
    Unrecognised(#[from] Unrecognised),
    #[error("{0} is driven from outside and cannot start again; try `homotopy set tran=always`")]
    DrivenFromOutside(String),
    #[error("the circuit was altered during a pause; try `homotopy set tran=always`")]
    Altered,
    #[error("its output cannot be taken back; try `homotopy set tran=always`")]
    Output,
}

pub(super) fn can_guard(handle: Handle) -> Result<(), Declined> {
    let steps_itself = |name: &str| SELF_STEPPING.iter().any(|start| name.starts_with(start));
    for family in Family::all(handle) {
        if let Some(first) = family.instances().find(|_| steps_itself(&family.name)) {
            return Err(Declined::SelfStepping(family.name_of(first)));
        }
    }
    HostMatrix::of(handle)?;
    Ok(())
}

pub(super) fn can_repeat(handle: Handle) -> Result<(), Declined> {
    for family in Family::all(handle) {
        let is_source = matches!(family.class, Class::VoltageSource | Class::CurrentSource);
        let is_driven = |&instance: &_| {
            let function = is_source.then(|| family.ask(instance, c"function"));
            // SAFETY: this parameter is an integer.
            let function = function.flatten().map(|value| unsafe { value.integer });
            function == Some(EXTERNAL_SOURCE) || COSIMULATING.contains(&&*family.name)
        };
        if let Some(driven) = family.instances().find(is_driven) {
            return Err(Declined::DrivenFromOutside(family.name_of(driven)));
        }
    }
    Ok(())
}
