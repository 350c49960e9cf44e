//! What a request says about its location and its sender, short of the location itself.

mod conveyance;
mod identity;
mod lint;
mod permission;
mod value;

pub(crate) use conveyance::{Conveyance, MessageBody, TrailingFlag};
pub use conveyance::{Dialect, MAX_VALUES};
pub(crate) use identity::{Identities, believed_identity};
pub(crate) use lint::sip_forms;
pub use permission::Permission;
pub(crate) use permission::{Flag, Permit};
pub(crate) use value::{Value, is_fully_qualified};
