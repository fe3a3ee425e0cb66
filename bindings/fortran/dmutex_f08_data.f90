! The procedures of dmutex_f08 for guarded data.
module dmutex_f08_data
  use, intrinsic :: iso_fortran_env, only: int32, int64, real32, real64
  use dmutex_f08_c
  implicit none
  private

  public :: dmutex_apply, dmutex_data, dmutex_data_size, dmutex_post, dmutex_set_add_operation
  public :: dmutex_set_flush

  ! An array pointer gets as many elements as the record holds. For any other type, take the
  ! type(c_ptr) to c_f_pointer. After an error the pointer is null.
  interface dmutex_data
    module procedure data_address, data_int32, data_int64, data_real32, data_real64
  end interface

  interface
    integer(c_int) function c_data(lock, data) bind(C, name="dmutex_data")
      import
      type(c_ptr), value :: lock
      type(c_ptr), intent(out) :: data
    end function

    integer(c_int) function c_data_size(lock, size) bind(C, name="dmutex_data_size")
      import
      type(c_ptr), value :: lock
      integer(c_size_t), intent(out) :: size
    end function

    integer(c_int) function c_set_add_operation(set, callee, mode, result_size, operation) &
        bind(C, name="dmutex_set_add_operation")
      import
      type(c_ptr), value :: set
      type(c_funptr), value :: callee
      integer(c_int), value :: mode
      integer(c_size_t), value :: result_size
      integer(c_int), intent(out) :: operation
    end function

    integer(c_int) function c_apply(lock, operation, argument, argument_size, result) &
        bind(C, name="dmutex_apply")
      import
      type(c_ptr), value :: lock, argument, result
      integer(c_int), value :: operation
      integer(c_size_t), value :: argument_size
    end function

    integer(c_int) function c_post(lock, operation, argument, argument_size) &
        bind(C, name="dmutex_post")
      import
      type(c_ptr), value :: lock, argument
      integer(c_int), value :: operation
      integer(c_size_t), value :: argument_size
    end function

    integer(c_int) function c_set_flush(set) bind(C, name="dmutex_set_flush")
      import
      type(c_ptr), value :: set
    end function
  end interface

contains

  subroutine dmutex_data_size(lock, size, ierror)
    type(dmutex_lock), intent(in) :: lock
    integer(c_size_t), intent(out) :: size
    integer, optional, intent(out) :: ierror
    call report(c_data_size(lock%handle, size), "dmutex_data_size", ierror)
  end subroutine

  subroutine data_address(lock, data, ierror)
    type(dmutex_lock), intent(in) :: lock
    type(c_ptr), intent(out) :: data
    integer, optional, intent(out) :: ierror
    call report(c_data(lock%handle, data), "dmutex_data", ierror)
  end subroutine

  logical function finds_record(lock, address, bytes, ierror)
    type(dmutex_lock), intent(in) :: lock
    type(c_ptr), intent(out) :: address
    integer(c_size_t), intent(out) :: bytes
    integer, optional, intent(out) :: ierror
    call data_address(lock, address, ierror)
    finds_record = c_associated(address)
    bytes = 0
    if (finds_record) call dmutex_data_size(lock, bytes, ierror)
  end function

  subroutine data_int32(lock, data, ierror)
    type(dmutex_lock), intent(in) :: lock
    integer(int32), pointer, intent(out) :: data(:)
    integer, optional, intent(out) :: ierror
    type(c_ptr) :: address
    integer(c_size_t) :: bytes
    nullify (data)
    if (finds_record(lock, address, bytes, ierror)) call c_f_pointer(address, data, [bytes/4])
  end subroutine

  subroutine data_int64(lock, data, ierror)
    type(dmutex_lock), intent(in) :: lock
    integer(int64), pointer, intent(out) :: data(:)
    integer, optional, intent(out) :: ierror
    type(c_ptr) :: address
    integer(c_size_t) :: bytes
    nullify (data)
    if (finds_record(lock, address, bytes, ierror)) call c_f_pointer(address, data, [bytes/8])
  end subroutine

  subroutine data_real32(lock, data, ierror)
    type(dmutex_lock), intent(in) :: lock
    real(real32), pointer, intent(out) :: data(:)
    integer, optional, intent(out) :: ierror
    type(c_ptr) :: address
    integer(c_size_t) :: bytes
    nullify (data)
    if (finds_record(lock, address, bytes, ierror)) call c_f_pointer(address, data, [bytes/4])
  end subroutine

  subroutine data_real64(lock, data, ierror)
    type(dmutex_lock), intent(in) :: lock
    real(real64), pointer, intent(out) :: data(:)
    integer, optional, intent(out) :: ierror
    type(c_ptr) :: address
    integer(c_size_t) :: bytes
    nullify (data)
    if (finds_record(lock, address, bytes, ierror)) call c_f_pointer(address, data, [bytes/8])
  end subroutine

  subroutine dmutex_set_add_operation(set, function, mode, result_size, operation, ierror)
    type(dmutex_set), intent(in) :: set
    procedure(dmutex_operation) :: function
    integer, intent(in) :: mode
    integer(c_size_t), intent(in) :: result_size
    integer, intent(out) :: operation
    integer, optional, intent(out) :: ierror
    call report(c_set_add_operation(set%handle, c_funloc(function), mode, result_size, operation), &
                "dmutex_set_add_operation", ierror)
  end subroutine

  ! The argument and the result are scalars or arrays of any type. The result may be left out.
  subroutine dmutex_apply(lock, operation, argument, argument_size, result, ierror)
    type(dmutex_lock), intent(in) :: lock
    integer, intent(in) :: operation
    type(*), contiguous, target, intent(in) :: argument(..)
    integer(c_size_t), intent(in) :: argument_size
    type(*), optional, contiguous, target, intent(inout) :: result(..)
    integer, optional, intent(out) :: ierror
    type(c_ptr) :: to
    to = c_null_ptr
    if (present(result)) to = c_loc(result)
    call report(c_apply(lock%handle, operation, c_loc(argument), argument_size, to), &
                "dmutex_apply", ierror)
  end subroutine

  subroutine dmutex_post(lock, operation, argument, argument_size, ierror)
    type(dmutex_lock), intent(in) :: lock
    integer, intent(in) :: operation
    type(*), contiguous, target, intent(in) :: argument(..)
    integer(c_size_t), intent(in) :: argument_size
    integer, optional, intent(out) :: ierror
    call report(c_post(lock%handle, operation, c_loc(argument), argument_size), &
                "dmutex_post", ierror)
  end subroutine

  subroutine dmutex_set_flush(set, ierror)
    type(dmutex_set), intent(in) :: set
    integer, optional, intent(out) :: ierror
    call report(c_set_flush(set%handle), "dmutex_set_flush", ierror)
  end subroutine
end module
