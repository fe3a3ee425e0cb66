! dmutex.h and handles.c as Fortran sees them, and the conversion of their results.
module dmutex_f08_c
  use, intrinsic :: iso_c_binding
  use, intrinsic :: iso_fortran_env, only: output_unit
  use dmutex_f08_types
  implicit none

  type, bind(C) :: c_stats
    integer(c_int64_t) :: entries = 0, messages_sent = 0, messages_received = 0
    integer(c_int) :: held = 0, waiting = 0
    integer(c_int64_t) :: shared_entries = 0, reserved(3) = 0
  end type

  type, bind(C) :: c_choice
    type(c_ptr) :: parts = c_null_ptr, reason = c_null_ptr
    integer(c_int) :: has_thread = 0, has_window = 0, has_grace = 0
    integer(c_int64_t) :: reserved(4) = 0
  end type

  type, bind(C) :: c_message
    type(c_ptr) :: type = c_null_ptr
    integer(c_int) :: peer = 0, lock = 0
    integer(c_int32_t) :: serial = 0
  end type

  type, bind(C) :: c_traffic
    integer(c_int64_t) :: sent_within_node = 0, sent_between_nodes = 0
    integer(c_int64_t) :: sent_for_election = 0, sent_for_detection = 0
    integer(c_int64_t) :: sent_by_type(DMUTEX_MESSAGE_TYPES) = 0
    type(c_ptr) :: type_names(DMUTEX_MESSAGE_TYPES) = c_null_ptr
    type(c_message) :: last_sent, last_received
    integer(c_int64_t) :: detector_bytes = 0, detector_ns = 0
    integer(c_int64_t) :: reserved(8) = 0
  end type

  interface
    type(c_ptr) function c_strerror(code) bind(C, name="dmutex_strerror")
      import
      integer(c_int), value :: code
    end function

    type(c_ptr) function c_last_error() bind(C, name="dmutex_last_error")
      import
    end function

    type(c_ptr) function c_version() bind(C, name="dmutex_version")
      import
    end function

    type(c_ptr) function c_algorithm_name(index) bind(C, name="dmutex_algorithm_name")
      import
      integer(c_int), value :: index
    end function

    integer(c_int) function c_create(comm, world, algorithm, info, lock) bind(C, name="f08_create")
      import
      integer(c_int), value :: comm, world, info
      character(kind=c_char), intent(in) :: algorithm(*)
      type(c_ptr), intent(inout) :: lock
    end function

    integer(c_int) function c_set_create(comm, world, algorithm, count, info, set) &
        bind(C, name="f08_set_create")
      import
      integer(c_int), value :: comm, world, count, info
      character(kind=c_char), intent(in) :: algorithm(*)
      type(c_ptr), intent(inout) :: set
    end function

    integer(c_int) function c_mpi_barrier(comm) bind(C, name="f08_mpi_barrier")
      import
      integer(c_int), value :: comm
    end function

    integer(c_int) function c_mpi_waitall(count, requests, statuses, status_size, ignore) &
        bind(C, name="f08_mpi_waitall")
      import
      integer(c_int), value :: count, status_size
      type(*) :: requests(*), statuses(*), ignore(*)
    end function

    integer(c_int) function c_acquire(lock) bind(C, name="dmutex_acquire")
      import
      type(c_ptr), value :: lock
    end function

    integer(c_int) function c_acquire_shared(lock) bind(C, name="dmutex_acquire_shared")
      import
      type(c_ptr), value :: lock
    end function

    integer(c_int) function c_release(lock) bind(C, name="dmutex_release")
      import
      type(c_ptr), value :: lock
    end function

    integer(c_int) function c_downgrade(lock) bind(C, name="dmutex_downgrade")
      import
      type(c_ptr), value :: lock
    end function

    integer(c_int) function c_holds(lock, mode, count) bind(C, name="dmutex_holds")
      import
      type(c_ptr), value :: lock
      integer(c_int), intent(out) :: mode
      integer(c_int64_t), intent(out) :: count
    end function

    integer(c_int) function c_progress(lock) bind(C, name="dmutex_progress")
      import
      type(c_ptr), value :: lock
    end function

    integer(c_int) function c_acquire_timed(lock, timeout_ns) bind(C, name="dmutex_acquire_timed")
      import
      type(c_ptr), value :: lock
      integer(c_int64_t), value :: timeout_ns
    end function

    integer(c_int) function c_acquire_shared_timed(lock, timeout_ns) &
        bind(C, name="dmutex_acquire_shared_timed")
      import
      type(c_ptr), value :: lock
      integer(c_int64_t), value :: timeout_ns
    end function

    integer(c_int) function c_try_acquire(lock, flag) bind(C, name="dmutex_try_acquire")
      import
      type(c_ptr), value :: lock
      integer(c_int), intent(inout) :: flag
    end function

    integer(c_int) function c_try_acquire_shared(lock, flag) &
        bind(C, name="dmutex_try_acquire_shared")
      import
      type(c_ptr), value :: lock
      integer(c_int), intent(inout) :: flag
    end function

    integer(c_int) function c_readers_overlap(lock, flag) bind(C, name="dmutex_readers_overlap")
      import
      type(c_ptr), value :: lock
      integer(c_int), intent(inout) :: flag
    end function

    integer(c_int) function c_owner_died(lock, flag) bind(C, name="dmutex_owner_died")
      import
      type(c_ptr), value :: lock
      integer(c_int), intent(inout) :: flag
    end function

    integer(c_int) function c_iacquire(lock, request) bind(C, name="dmutex_iacquire")
      import
      type(c_ptr), value :: lock
      type(c_ptr), intent(inout) :: request
    end function

    integer(c_int) function c_iacquire_shared(lock, request) bind(C, name="dmutex_iacquire_shared")
      import
      type(c_ptr), value :: lock
      type(c_ptr), intent(inout) :: request
    end function

    integer(c_int) function c_test(request, flag) bind(C, name="dmutex_test")
      import
      type(c_ptr), intent(inout) :: request
      integer(c_int), intent(inout) :: flag
    end function

    integer(c_int) function c_wait(request) bind(C, name="dmutex_wait")
      import
      type(c_ptr), intent(inout) :: request
    end function

    integer(c_int) function c_cancel(request) bind(C, name="dmutex_cancel")
      import
      type(c_ptr), intent(inout) :: request
    end function

    integer(c_int) function c_free(lock) bind(C, name="dmutex_free")
      import
      type(c_ptr), intent(inout) :: lock
    end function

    integer(c_int) function c_set_free(set) bind(C, name="dmutex_set_free")
      import
      type(c_ptr), intent(inout) :: set
    end function

    integer(c_int) function c_sequence(lock, sequence) bind(C, name="dmutex_sequence")
      import
      type(c_ptr), value :: lock
      integer(c_int64_t), intent(out) :: sequence
    end function

    type(c_ptr) function c_set_lock(set, index) bind(C, name="dmutex_set_lock")
      import
      type(c_ptr), value :: set
      integer(c_int), value :: index
    end function

    type(c_ptr) function c_set_of(lock) bind(C, name="dmutex_set_of")
      import
      type(c_ptr), value :: lock
    end function

    integer(c_int) function c_acquire_all(locks, count) bind(C, name="dmutex_acquire_all")
      import
      type(dmutex_lock), intent(in) :: locks(*)
      integer(c_int), value :: count
    end function

    integer(c_int) function c_release_all(locks, count) bind(C, name="dmutex_release_all")
      import
      type(dmutex_lock), intent(in) :: locks(*)
      integer(c_int), value :: count
    end function

    integer(c_int) function c_acquire_all_modes(locks, modes, count) &
        bind(C, name="dmutex_acquire_all_modes")
      import
      type(dmutex_lock), intent(in) :: locks(*)
      integer(c_int), intent(in) :: modes(*)
      integer(c_int), value :: count
    end function

    integer(c_int) function c_set_drain(set) bind(C, name="dmutex_set_drain")
      import
      type(c_ptr), value :: set
    end function

    integer(c_int) function c_set_recover(set) bind(C, name="dmutex_set_recover")
      import
      type(c_ptr), value :: set
    end function

    integer(c_int) function c_set_last_cycle(set, waiters, capacity, count) &
        bind(C, name="dmutex_set_last_cycle")
      import
      type(c_ptr), value :: set
      type(dmutex_waiter), intent(inout) :: waiters(*)
      integer(c_int), value :: capacity
      integer(c_int), intent(out) :: count
    end function

    integer(c_int) function c_set_survivors(set, ranks, capacity, count) &
        bind(C, name="dmutex_set_survivors")
      import
      type(c_ptr), value :: set
      integer(c_int), intent(inout) :: ranks(*)
      integer(c_int), value :: capacity
      integer(c_int), intent(out) :: count
    end function

    integer(c_int) function c_get_stats(lock, stats) bind(C, name="dmutex_get_stats")
      import
      type(c_ptr), value :: lock
      type(c_stats), intent(inout) :: stats
    end function

    integer(c_int) function c_set_get_choice(set, choice) bind(C, name="dmutex_set_get_choice")
      import
      type(c_ptr), value :: set
      type(c_choice), intent(inout) :: choice
    end function

    integer(c_int) function c_set_get_traffic(set, traffic) bind(C, name="dmutex_set_get_traffic")
      import
      type(c_ptr), value :: set
      type(c_traffic), intent(inout) :: traffic
    end function

    integer(c_int) function c_set_observe(set, callback, context) bind(C, name="dmutex_set_observe")
      import
      type(c_ptr), value :: set
      type(c_funptr), value :: callback, context
    end function

    integer(c_int) function c_set_on_wait(set, callback, context) bind(C, name="dmutex_set_on_wait")
      import
      type(c_ptr), value :: set
      type(c_funptr), value :: callback, context
    end function

    integer(c_int) function c_on_progress_thread(callback, context) &
        bind(C, name="dmutex_on_progress_thread")
      import
      type(c_funptr), value :: callback, context
    end function

    integer(c_size_t) function c_strlen(text) bind(C, name="strlen")
      import
      type(c_ptr), value :: text
    end function

    subroutine c_abort(procedure, code) bind(C, name="f08_abort")
      import
      character(kind=c_char), intent(in) :: procedure(*)
      integer(c_int), value :: code
    end subroutine
  end interface

contains

  ! As with `stat=`, an error that the caller does not ask to see ends the program.
  subroutine report(code, procedure, ierror)
    integer(c_int), intent(in) :: code
    character(*), intent(in) :: procedure
    integer, optional, intent(out) :: ierror
    integer :: ignored
    if (present(ierror)) then
      ierror = code
    else if (code /= DMUTEX_SUCCESS) then
      flush (output_unit, iostat=ignored)
      call c_abort(procedure//c_null_char, code)
    end if
  end subroutine

  ! A subroutine, since gfortran keeps the length of a function's result where threads share it.
  subroutine copy_text(pointer, text)
    type(c_ptr), intent(in) :: pointer
    character(:), allocatable, intent(out) :: text
    character(kind=c_char), pointer :: letters(:)
    text = ""
    if (.not. c_associated(pointer)) return
    call c_f_pointer(pointer, letters, [c_strlen(pointer)])
    text = transfer(letters, repeat(" ", size(letters)))
  end subroutine

  type(dmutex_message) function message_from(raw) result(message)
    type(c_message), intent(in) :: raw
    character(:), allocatable :: name
    call copy_text(raw%type, name)
    message%type = name
    message%peer = raw%peer
    message%lock = raw%lock
    message%serial = raw%serial
  end function

  ! The library calls these two, with the program's procedure as their context.
  subroutine call_observer(context, raw, is_send) bind(C, name="")
    type(c_funptr), value :: context
    type(c_message), intent(in) :: raw
    integer(c_int), value :: is_send
    procedure(dmutex_observer), pointer :: observer
    call c_f_procpointer(context, observer)
    call observer(message_from(raw), is_send /= 0)
  end subroutine

  subroutine call_back(context) bind(C, name="")
    type(c_funptr), value :: context
    procedure(dmutex_callback), pointer :: callback
    call c_f_procpointer(context, callback)
    call callback()
  end subroutine
end module
