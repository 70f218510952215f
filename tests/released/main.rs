//! Each module is a program written against one release. It must keep compiling as it stands.

#[path = "b8d4e6b/api.rs"]
mod b8d4e6b;
