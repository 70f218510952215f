//! The two promises of docs/compatibility.md, as far as they need no ROS.

mod api;
mod stored;
