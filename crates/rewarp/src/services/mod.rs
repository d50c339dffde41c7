//! The services. Each but `records` is an [`Extension`](crate::kernel::Extension) of the kernel, with a trait that says what it needs of
//! an executor. None knows of another, or of a model's types.

pub(crate) mod batches;
pub(crate) mod cross_state;
pub(crate) mod event_logs;
pub(crate) mod profile;
pub mod records;
pub(crate) mod retraction;
pub mod sharing;
pub(crate) mod traffic;
