mod errors;
mod events;
mod exactness;
mod local_webs;
mod master_equation;
mod reproducibility;
mod support;
