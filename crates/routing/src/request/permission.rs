//! Permission to look at a location (RFC 6442 §4.2).
//!
//! A request's location URIs and body are [`Sealed`] as its headers are read, and only a
//! [`Permit`] opens them. The fields of both are private to this file.

use crate::{Service, named_enum};

/// What a request's permission flags say, taken together.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Flag {
    #[default]
    Absent,
    Yes,
    No,
}

named_enum! {
    /// Whether the location may be used for routing, and on what ground.
    Permission {
        /// Every flag says yes.
        Granted = "granted",
        /// There is no flag, and the service has `assume_routing_allowed`.
        Assumed = "assumed",
        /// The operator supplied the location, and allows it.
        Operator = "operator",
        /// None was given, and an emergency request needs none.
        Emergency = "emergency",
        /// A flag says something other than yes, or there is none.
        Denied = "denied",
    }
}

/// Proof that the permission check was passed.
pub(crate) struct Permit(());

/// Something that leads to a location.
pub(crate) struct Sealed<T>(T);

impl Flag {
    /// Takes one more flag into account: anything but yes is no, and any no wins.
    pub(crate) fn add(&mut self, value: &str) {
        let yes = *self != Self::No && value.eq_ignore_ascii_case("yes");
        *self = if yes { Self::Yes } else { Self::No };
    }
}

impl Permit {
    /// `ours` is the flag that we add to a request that came with neither a location nor a flag.
    pub(crate) fn check(
        received: Flag,
        ours: Flag,
        service: &Service,
    ) -> (Permission, Option<Self>) {
        let permission = match (received, ours) {
            (Flag::Yes, _) => Permission::Granted,
            (Flag::Absent, Flag::Yes) => Permission::Operator,
            (Flag::Absent, Flag::Absent) if service.settings.assume_routing_allowed => {
                Permission::Assumed
            }
            _ if service.is_emergency() => Permission::Emergency,
            _ => return (Permission::Denied, None),
        };
        (permission, Some(Self(())))
    }
}

impl<T> Sealed<T> {
    pub(crate) fn new(content: T) -> Self {
        Self(content)
    }

    pub(crate) fn open(&self, _: &Permit) -> &T {
        &self.0
    }
}
