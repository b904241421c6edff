//! What `platmap dev` keeps in a project's `.platmap/`: a private PostgreSQL, and generated secrets.

mod data_folder;
mod database;
mod dev_folder;
mod installation;
mod socket_folder;

pub use database::{DevAccess, DevDatabase};
pub use dev_folder::DevFolder;
