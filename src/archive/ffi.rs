//! What the HDF5 crate does not offer: collective writes, writes of filtered chunks, and dimension scales.

use super::chunks::Chunk;
use hdf5::Dataset;
use hdf5_sys::h5::hsize_t;
use hdf5_sys::h5i::{H5Idec_ref, hid_t};
use hdf5_sys::{h5a, h5d, h5p, h5r, h5s, h5t};
use std::ffi::{CStr, CString, c_int, c_void};
use std::ptr::null;

#[cfg(feature = "mpi")]
unsafe extern "C" {
    fn H5Pget_mpio_actual_io_mode(transfer: hid_t, mode: *mut c_int) -> hdf5_sys::h5::herr_t;
}

/// The modes in which every chunk, or a contiguous dataset, was written collectively.
#[cfg(feature = "mpi")]
const COLLECTIVE_MODES: [c_int; 2] = [2, 4];

/// An identifier that is released when dropped.
struct Handle(hid_t);

impl Handle {
    fn new(id: hid_t) -> hdf5::Result<Handle> {
        hdf5::h5check(id).map(Handle)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: the identifier was valid when it was wrapped, and is released only here.
        unsafe { H5Idec_ref(self.0) };
    }
}

fn space(extent: &[usize]) -> hdf5::Result<Handle> {
    let extent: Vec<hsize_t> = extent.iter().map(|&size| size as hsize_t).collect();
    // SAFETY: the rank is the length of the array. A rank of 0 gives a scalar space.
    Handle::new(unsafe { h5s::H5Screate_simple(extent.len() as c_int, extent.as_ptr(), null()) })
}

/// Writes a whole chunk to which the dataset's filters have been applied.
pub fn write_filtered(dataset: &Dataset, chunk: &Chunk, bytes: &[u8]) -> hdf5::Result<()> {
    let corner: Vec<hsize_t> = chunk.corner.iter().map(|&index| index as hsize_t).collect();
    assert_eq!(corner.len(), dataset.ndim());
    // SAFETY: the dataset is live, the corner has its rank, and the length is that of the bytes.
    hdf5::sync::sync(|| unsafe {
        let (id, data) = (dataset.id(), bytes.as_ptr().cast());
        let status =
            h5d::H5Dwrite_chunk(id, h5p::H5P_DEFAULT, 0, corner.as_ptr(), bytes.len(), data);
        hdf5::h5check(status).map(drop)
    })
}

/// Writes one chunk, or takes part in the others' write without one. `T` must be the dataset's
/// type, since a conversion would silently make the write independent. Returns whether HDF5
/// reports it as collective.
#[cfg(feature = "mpi")]
pub fn write_collectively<T: hdf5::H5Type>(
    dataset: &Dataset,
    chunk: Option<(&Chunk, &[T])>,
) -> hdf5::Result<bool> {
    let (datatype, file_space) = (dataset.dtype()?, dataset.space()?);
    assert!(datatype.is::<T>());
    // SAFETY: all identifiers are live, the corner and extent have the dataset's rank, and the
    // buffer has as many values as both selections.
    hdf5::sync::sync(|| unsafe {
        let memory_space = space(chunk.map_or(&[1], |(chunk, _)| &chunk.extent))?;
        if let Some((chunk, values)) = chunk {
            assert!(
                chunk.corner.len() == dataset.ndim()
                    && values.len() == chunk.extent.iter().product::<usize>()
            );
            let [corner, extent] = [&chunk.corner, &chunk.extent]
                .map(|v| v.iter().map(|&n| n as hsize_t).collect::<Vec<_>>());
            let set = h5s::H5S_seloper_t::H5S_SELECT_SET;
            hdf5::h5check(h5s::H5Sselect_hyperslab(
                file_space.id(),
                set,
                corner.as_ptr(),
                null(),
                extent.as_ptr(),
                null(),
            ))?;
        } else {
            hdf5::h5check(h5s::H5Sselect_none(file_space.id()))?;
            hdf5::h5check(h5s::H5Sselect_none(memory_space.0))?;
        }
        let transfer = Handle::new(h5p::H5Pcreate(*h5p::H5P_CLS_DATASET_XFER))?;
        hdf5::h5check(h5p::H5Pset_dxpl_mpio(
            transfer.0,
            h5p::H5FD_mpio_xfer_t::H5FD_MPIO_COLLECTIVE,
        ))?;
        let values = chunk.map_or(&[][..], |(_, values)| values).as_ptr().cast();
        hdf5::h5check(h5d::H5Dwrite(
            dataset.id(),
            datatype.id(),
            memory_space.0,
            file_space.id(),
            transfer.0,
            values,
        ))?;
        let mut mode = 0;
        hdf5::h5check(H5Pget_mpio_actual_io_mode(transfer.0, &mut mode))?;
        Ok(COLLECTIVE_MODES.contains(&mode))
    })
}

/// # Safety
/// `values` must point to as many values of the type as the extent has.
unsafe fn attribute(
    on: &Dataset,
    name: &CStr,
    datatype: &Handle,
    extent: &[usize],
    values: *const c_void,
) -> hdf5::Result<()> {
    let (space, default) = (space(extent)?, h5p::H5P_DEFAULT);
    // SAFETY: the identifiers are live, and the caller vouches for the values.
    unsafe {
        let attribute = Handle::new(h5a::H5Acreate2(
            on.id(),
            name.as_ptr(),
            datatype.0,
            space.0,
            default,
            default,
        ))?;
        hdf5::h5check(h5a::H5Awrite(attribute.0, datatype.0, values)).map(drop)
    }
}

/// `H5R_OBJECT`, which HDF5 1.12 renamed to `H5R_OBJECT1`.
// SAFETY: the type is a C enum, in which every version gives that variant the value 0.
const OBJECT_REFERENCE: h5r::H5R_type_t =
    unsafe { std::mem::transmute::<c_int, h5r::H5R_type_t>(0) };

fn reference(to: &Dataset) -> hdf5::Result<h5r::hobj_ref_t> {
    let mut reference: h5r::hobj_ref_t = 0;
    // SAFETY: an object reference is written to a variable of its type.
    let status = unsafe {
        h5r::H5Rcreate((&raw mut reference).cast(), to.id(), c".".as_ptr(), OBJECT_REFERENCE, -1)
    };
    hdf5::h5check(status).map(|_| reference)
}

#[repr(C)]
struct BackReference {
    dataset: h5r::hobj_ref_t,
    dimension: c_int,
}

/// Marks a dataset as a dimension scale, and lists the axes of the datasets that use it. These
/// are the attributes of the HDF5 Dimension Scale Specification. Writing them here spares a link
/// to the high-level library, which some clusters do not build.
pub fn make_scale(scale: &Dataset, name: &str, users: &[(&Dataset, usize)]) -> hdf5::Result<()> {
    // SAFETY: each attribute's type describes the Rust values that are passed with it.
    hdf5::sync::sync(|| unsafe {
        for (key, text) in [(c"CLASS", "DIMENSION_SCALE"), (c"NAME", name)] {
            let (datatype, text) = (
                Handle::new(h5t::H5Tcopy(*h5t::H5T_C_S1))?,
                CString::new(text).unwrap_or_default(),
            );
            hdf5::h5check(h5t::H5Tset_size(datatype.0, text.count_bytes() + 1))?;
            attribute(scale, key, &datatype, &[], text.as_ptr().cast())?;
        }
        let datatype = Handle::new(h5t::H5Tcreate(
            h5t::H5T_class_t::H5T_COMPOUND,
            size_of::<BackReference>(),
        ))?;
        hdf5::h5check(h5t::H5Tinsert(datatype.0, c"dataset".as_ptr(), 0, *h5t::H5T_STD_REF_OBJ))?;
        let offset = std::mem::offset_of!(BackReference, dimension);
        hdf5::h5check(h5t::H5Tinsert(
            datatype.0,
            c"dimension".as_ptr(),
            offset,
            *h5t::H5T_NATIVE_INT,
        ))?;
        let back = |&(user, axis): &(&Dataset, usize)| {
            Ok(BackReference { dataset: reference(user)?, dimension: axis as c_int })
        };
        let list = users.iter().map(back).collect::<hdf5::Result<Vec<_>>>()?;
        if list.is_empty() {
            Ok(())
        } else {
            attribute(scale, c"REFERENCE_LIST", &datatype, &[list.len()], list.as_ptr().cast())
        }
    })
}

/// Names the scale of each of a dataset's axes.
pub fn attach_scales(dataset: &Dataset, scales: &[&Dataset]) -> hdf5::Result<()> {
    // SAFETY: each list points to one reference, and those outlive the write.
    hdf5::sync::sync(|| unsafe {
        let mut references =
            scales.iter().map(|scale| reference(scale)).collect::<hdf5::Result<Vec<_>>>()?;
        let lists: Vec<h5t::hvl_t> = references
            .iter_mut()
            .map(|one| h5t::hvl_t { len: 1, p: (&raw mut *one).cast() })
            .collect();
        let datatype = Handle::new(h5t::H5Tvlen_create(*h5t::H5T_STD_REF_OBJ))?;
        attribute(dataset, c"DIMENSION_LIST", &datatype, &[lists.len()], lists.as_ptr().cast())
    })
}
