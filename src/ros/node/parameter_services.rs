//! The standard parameter services and `/parameter_events`. r2r's own accept any value and publish no events.

use r2r::builtin_interfaces::msg::Time;
use r2r::rcl_interfaces::{msg, srv};
use r2r::{ParameterValue, QosProfile, ServiceRequest};

use super::clock::Clock;
use super::parameters::{Access, Changes, Parameter, ParameterError, ParameterTable};
use super::ports::{Inbox, Mail, Outbox, failure};
use crate::Result;

type Requests<S> = Inbox<ServiceRequest<S>>;

pub(super) struct ParameterServices {
    pub table: ParameterTable,
    node: String,
    start_values: Changes,
    events: Outbox<msg::ParameterEvent>,
    list: Requests<srv::ListParameters::Service>,
    get: Requests<srv::GetParameters::Service>,
    get_types: Requests<srv::GetParameterTypes::Service>,
    describe: Requests<srv::DescribeParameters::Service>,
    set: Requests<srv::SetParameters::Service>,
    set_atomically: Requests<srv::SetParametersAtomically::Service>,
}

impl ParameterServices {
    pub fn new(ros: &mut r2r::Node, mail: &mut Mail) -> Result<Self> {
        Ok(Self {
            table: ParameterTable::default(),
            node: ros.fully_qualified_name().map_err(failure("~"))?,
            start_values: Changes::default(),
            events: Outbox::new(ros, "/parameter_events", QosProfile::parameter_events())?,
            list: mail.service(ros, "~/list_parameters")?,
            get: mail.service(ros, "~/get_parameters")?,
            get_types: mail.service(ros, "~/get_parameter_types")?,
            describe: mail.service(ros, "~/describe_parameters")?,
            set: mail.service(ros, "~/set_parameters")?,
            set_atomically: mail.service(ros, "~/set_parameters_atomically")?,
        })
    }

    pub fn declare(
        &mut self,
        mut parameter: Parameter,
        given: Option<ParameterValue>,
        stamp: Time,
    ) -> Result<(), ParameterError> {
        if let Some(given) = given
            .map(|given| parameter.admit(&given))
            .transpose()?
            .filter(|given| parameter.is_private || *given != parameter.value)
        {
            match parameter.access {
                Access::AtStart => parameter.value = given,
                Access::Writable => self.start_values.0.push((parameter.name(), given)),
                Access::Fixed => {
                    return Err(ParameterError::Planned(parameter.name()));
                }
            }
        }
        let new_parameters = vec![named(parameter.name(), &parameter.value)];
        if !parameter.is_private {
            self.events.send(&msg::ParameterEvent {
                stamp,
                node: self.node.clone(),
                new_parameters,
                ..Default::default()
            });
        }
        self.table.0.push(parameter);
        Ok(())
    }

    pub fn apply_start_values(
        &mut self,
        apply: impl FnOnce(&Changes) -> Result<(), ParameterError>,
        stamp: Time,
    ) -> Result<(), ParameterError> {
        let changes = std::mem::take(&mut self.start_values);
        if !changes.0.is_empty() {
            apply(&changes)?;
            self.commit(changes.0, stamp);
        }
        Ok(())
    }

    /// Stores the values, and announces those that are new.
    pub fn commit(&mut self, values: Vec<(&'static str, ParameterValue)>, stamp: Time) {
        let mut changed_parameters = Vec::new();
        for (name, value) in values {
            if let Some(parameter) = self.table.0.iter_mut().find(|parameter| {
                parameter.name() == name && parameter.value != value && !parameter.is_private
            }) {
                changed_parameters.push(named(name, &value));
                parameter.value = value;
            }
        }
        if !changed_parameters.is_empty() {
            self.events.send(&msg::ParameterEvent {
                stamp,
                node: self.node.clone(),
                changed_parameters,
                ..Default::default()
            });
        }
    }

    pub fn answer_queries(&mut self) {
        let table = &self.table;
        let value = |found: Option<&Parameter>| {
            found.map_or_else(Default::default, |found| message_of(&found.value))
        };
        answer(&mut self.list, |request| {
            let mut response = srv::ListParameters::Response::default();
            let names = table.0.iter().map(|parameter| parameter.name().to_owned());
            // No name has a dot, so a prefix matches only as a whole name.
            let is_wanted =
                |name: &String| request.prefixes.is_empty() || request.prefixes.contains(name);
            response.result.names.extend(names.filter(is_wanted));
            response
        });
        let shown = |name: &String| value(table.find(name).filter(|found| !found.is_private));
        answer(&mut self.get, |request| srv::GetParameters::Response {
            values: request.names.iter().map(shown).collect(),
        });
        answer(&mut self.get_types, |request| {
            let types = request
                .names
                .iter()
                .map(|name| value(table.find(name)).type_)
                .collect();
            srv::GetParameterTypes::Response { types }
        });
        let descriptor = |name: &String| msg::ParameterDescriptor {
            name: name.clone(),
            ..table
                .find(name)
                .map(Parameter::descriptor)
                .unwrap_or_default()
        };
        answer(&mut self.describe, |request| {
            let descriptors = request.names.iter().map(descriptor).collect();
            srv::DescribeParameters::Response { descriptors }
        });
    }

    /// Returns the reasons of the refusals.
    pub fn answer_changes(
        &mut self,
        mut apply: impl FnMut(&Changes) -> Result<(), ParameterError>,
        clock: &Clock,
    ) -> Vec<String> {
        let mut refusals = Vec::new();
        let mut attempt = |services: &mut Self, wanted: &[msg::Parameter]| {
            let admitted = wanted
                .iter()
                .map(|wanted| services.table.admit(&wanted.name, &value_of(&wanted.value)));
            let changes = admitted.collect::<Result<_, _>>().map(Changes);
            let outcome = changes.and_then(|changes| {
                apply(&changes).map(|()| services.commit(changes.0, clock.stamp()))
            });
            let refusal = outcome.err().map(|cause| cause.to_string());
            refusals.extend(refusal.clone());
            msg::SetParametersResult {
                successful: refusal.is_none(),
                reason: refusal.unwrap_or_default(),
            }
        };
        answer(Vec::from_iter(&mut self.set), |request| {
            let each = request.parameters.chunks(1);
            let results = each.map(|one| attempt(self, one)).collect();
            srv::SetParameters::Response { results }
        });
        answer(Vec::from_iter(&mut self.set_atomically), |request| {
            let result = attempt(self, &request.parameters);
            srv::SetParametersAtomically::Response { result }
        });
        refusals
    }
}

/// A reply fails only if the client has gone.
fn answer<S: r2r::WrappedServiceTypeSupport + 'static>(
    requests: impl IntoIterator<Item = ServiceRequest<S>>,
    mut reply: impl FnMut(&S::Request) -> S::Response,
) {
    for request in requests {
        let response = reply(&request.message);
        request.respond(response).ok();
    }
}

fn named(name: &str, value: &ParameterValue) -> msg::Parameter {
    msg::Parameter {
        name: name.into(),
        value: message_of(value),
    }
}

/// r2r keeps its own conversions private. The numbers are those of `rcl_interfaces/ParameterType`.
macro_rules! conversions {
    ($($number:literal: $variant:ident in $field:ident),*) => {
        pub(super) fn message_of(value: &ParameterValue) -> msg::ParameterValue {
            match value.clone() {
                ParameterValue::NotSet => msg::ParameterValue::default(),
                $(ParameterValue::$variant($field) => msg::ParameterValue { type_: $number, $field, ..Default::default() },)*
            }
        }

        fn value_of(message: &msg::ParameterValue) -> ParameterValue {
            let message = message.clone();
            match message.type_ {
                $($number => ParameterValue::$variant(message.$field),)*
                _ => ParameterValue::NotSet,
            }
        }
    };
}
conversions!(
    1: Bool in bool_value, 2: Integer in integer_value, 3: Double in double_value, 4: String in string_value,
    5: ByteArray in byte_array_value, 6: BoolArray in bool_array_value, 7: IntegerArray in integer_array_value,
    8: DoubleArray in double_array_value, 9: StringArray in string_array_value
);
