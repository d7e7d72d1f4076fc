mod errors;
mod events;
mod exactness;
mod kernels;
mod local_webs;
mod master_equation;
mod reproducibility;
mod support;
