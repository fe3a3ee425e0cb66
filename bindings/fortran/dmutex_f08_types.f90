! The constants and types of dmutex_f08, which is the module that programs use.
module dmutex_f08_types
  use, intrinsic :: iso_c_binding, only: c_int, c_int64_t, c_null_ptr, c_ptr, c_size_t
  use, intrinsic :: iso_fortran_env, only: int64
  implicit none
  private :: c_int, c_int64_t, c_null_ptr, c_ptr, c_size_t, int64

  integer, parameter :: DMUTEX_SUCCESS = 0
  integer, parameter :: DMUTEX_ERR_ARGUMENT = 1
  integer, parameter :: DMUTEX_ERR_ALGORITHM = 2
  integer, parameter :: DMUTEX_ERR_OPTION = 3
  integer, parameter :: DMUTEX_ERR_MISMATCH = 4
  integer, parameter :: DMUTEX_ERR_THREAD_LEVEL = 5
  integer, parameter :: DMUTEX_ERR_UNSUPPORTED = 6
  integer, parameter :: DMUTEX_ERR_NOT_HELD = 7
  integer, parameter :: DMUTEX_ERR_ALREADY_HELD = 8
  integer, parameter :: DMUTEX_ERR_BUSY = 9
  integer, parameter :: DMUTEX_ERR_TIMEOUT = 10
  integer, parameter :: DMUTEX_ERR_DEADLOCK = 11
  integer, parameter :: DMUTEX_ERR_RESOURCE = 12
  integer, parameter :: DMUTEX_ERR_MPI = 13
  integer, parameter :: DMUTEX_ERR_INTERNAL = 14
  integer, parameter :: DMUTEX_ERR_PEER_FAILED = 15
  integer, parameter :: DMUTEX_ERR_FORKED = 16

  integer, parameter :: DMUTEX_EXCLUSIVE = 0, DMUTEX_SHARED = 1
  integer, parameter :: DMUTEX_MAX_LOCKS = 2**24
  integer, parameter :: DMUTEX_MESSAGE_TYPES = 16

  ! `handle` is C's pointer, so a program of both languages can share a lock.
  type, bind(C) :: dmutex_lock
    type(c_ptr) :: handle = c_null_ptr
  end type

  type, bind(C) :: dmutex_set
    type(c_ptr) :: handle = c_null_ptr
  end type

  type, bind(C) :: dmutex_request
    type(c_ptr) :: handle = c_null_ptr
  end type

  type, bind(C) :: dmutex_waiter
    integer(c_int) :: rank
    integer(c_int64_t) :: since_ns
  end type

  type :: dmutex_stats
    integer(int64) :: entries, messages_sent, messages_received
    logical :: held
    integer :: waiting
    integer(int64) :: shared_entries
  end type

  type :: dmutex_choice
    character(:), allocatable :: parts, reason
    logical :: has_thread, has_window, has_grace
  end type

  type :: dmutex_message
    character(32) :: type ! blank: there was none
    integer :: peer, lock, serial
  end type

  type :: dmutex_traffic
    integer(int64) :: sent_within_node, sent_between_nodes, sent_for_election, sent_for_detection
    integer(int64) :: sent_by_type(DMUTEX_MESSAGE_TYPES)
    character(32) :: type_names(DMUTEX_MESSAGE_TYPES) ! blank where unused
    type(dmutex_message) :: last_sent, last_received
    integer(int64) :: detector_bytes, detector_ns
  end type

  abstract interface
    subroutine dmutex_observer(message, is_send)
      import :: dmutex_message
      type(dmutex_message), intent(in) :: message
      logical, intent(in) :: is_send
    end subroutine

    subroutine dmutex_operation(data, argument, argument_size, result) bind(C)
      import :: c_ptr, c_size_t
      type(c_ptr), value :: data, argument, result
      integer(c_size_t), value :: argument_size
    end subroutine

    subroutine dmutex_callback()
    end subroutine
  end interface
end module
