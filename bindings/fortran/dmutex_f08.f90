! dmutex for Fortran. Each procedure has the name and arguments of its function in dmutex.h, and an
! optional `ierror` at the end. Without `ierror`, an error prints its cause and aborts the job.
module dmutex_f08
  use, intrinsic :: iso_fortran_env, only: int32, int64
  use mpi_f08, only: MPI_Comm, MPI_COMM_WORLD, MPI_Info, MPI_Request, MPI_Status, &
                     MPI_STATUSES_IGNORE
  use dmutex_f08_c
  use dmutex_f08_data
  implicit none
  private

  public :: DMUTEX_SUCCESS, DMUTEX_ERR_ARGUMENT, DMUTEX_ERR_ALGORITHM, DMUTEX_ERR_OPTION
  public :: DMUTEX_ERR_MISMATCH, DMUTEX_ERR_THREAD_LEVEL, DMUTEX_ERR_UNSUPPORTED
  public :: DMUTEX_ERR_NOT_HELD, DMUTEX_ERR_ALREADY_HELD, DMUTEX_ERR_BUSY, DMUTEX_ERR_TIMEOUT
  public :: DMUTEX_ERR_DEADLOCK, DMUTEX_ERR_RESOURCE, DMUTEX_ERR_MPI, DMUTEX_ERR_INTERNAL
  public :: DMUTEX_ERR_PEER_FAILED, DMUTEX_ERR_FORKED, DMUTEX_EXCLUSIVE, DMUTEX_SHARED
  public :: DMUTEX_MAX_LOCKS, DMUTEX_MESSAGE_TYPES

  public :: dmutex_lock, dmutex_set, dmutex_request, dmutex_waiter, dmutex_stats, dmutex_choice
  public :: dmutex_message, dmutex_traffic, dmutex_observer, dmutex_callback

  public :: dmutex_acquire, dmutex_acquire_all, dmutex_acquire_all_modes, dmutex_acquire_shared
  public :: dmutex_acquire_shared_timed, dmutex_acquire_timed, dmutex_algorithm_name, dmutex_cancel
  public :: dmutex_create, dmutex_free, dmutex_get_stats, dmutex_iacquire, dmutex_iacquire_shared
  public :: dmutex_last_error, dmutex_mpi_barrier, dmutex_mpi_waitall, dmutex_on_progress_thread
  public :: dmutex_owner_died, dmutex_progress, dmutex_readers_overlap, dmutex_release
  public :: dmutex_release_all, dmutex_sequence, dmutex_set_create, dmutex_set_drain
  public :: dmutex_set_free, dmutex_set_get_choice, dmutex_set_get_traffic, dmutex_set_last_cycle
  public :: dmutex_set_lock, dmutex_set_observe, dmutex_set_of, dmutex_set_on_wait
  public :: dmutex_set_recover, dmutex_set_survivors, dmutex_strerror, dmutex_test
  public :: dmutex_try_acquire, dmutex_try_acquire_shared, dmutex_version, dmutex_wait

  public :: dmutex_apply, dmutex_data, dmutex_data_size, dmutex_downgrade, dmutex_holds
  public :: dmutex_operation, dmutex_post, dmutex_set_add_operation, dmutex_set_flush

  integer, parameter :: status_size = storage_size(MPI_STATUSES_IGNORE)/storage_size(0)

  ! These take the integer handles of `mpi` and mpif.h, or the types of `mpi_f08`.
  interface dmutex_create
    module procedure create_mpi, create_f08
  end interface

  interface dmutex_set_create
    module procedure set_create_mpi, set_create_f08
  end interface

  interface dmutex_mpi_waitall
    module procedure waitall_mpi, waitall_f08
  end interface

  interface dmutex_mpi_barrier
    module procedure barrier_mpi, barrier_f08
  end interface

  ! These take an integer of either kind.
  interface dmutex_acquire_timed
    module procedure acquire_timed_32, acquire_timed_64
  end interface

  interface dmutex_acquire_shared_timed
    module procedure acquire_shared_timed_32, acquire_shared_timed_64
  end interface

contains

  function dmutex_strerror(code) result(text)
    integer, intent(in) :: code
    character(:), allocatable :: text
    call copy_text(c_strerror(code), text)
  end function

  function dmutex_last_error() result(text)
    character(:), allocatable :: text
    call copy_text(c_last_error(), text)
  end function

  function dmutex_version() result(text)
    character(:), allocatable :: text
    call copy_text(c_version(), text)
  end function

  ! From index 0; empty past the last.
  function dmutex_algorithm_name(index) result(text)
    integer, intent(in) :: index
    character(:), allocatable :: text
    call copy_text(c_algorithm_name(index), text)
  end function

  ! ---- One lock ----

  subroutine create_mpi(comm, algorithm, info, lock, ierror)
    integer, intent(in) :: comm, info
    character(*), intent(in) :: algorithm
    type(dmutex_lock), intent(out) :: lock
    integer, optional, intent(out) :: ierror
    call report(c_create(comm, MPI_COMM_WORLD%MPI_VAL, trim(adjustl(algorithm))//c_null_char, &
                         info, lock%handle), "dmutex_create", ierror)
  end subroutine

  subroutine create_f08(comm, algorithm, info, lock, ierror)
    type(MPI_Comm), intent(in) :: comm
    character(*), intent(in) :: algorithm
    type(MPI_Info), intent(in) :: info
    type(dmutex_lock), intent(out) :: lock
    integer, optional, intent(out) :: ierror
    call create_mpi(comm%MPI_VAL, algorithm, info%MPI_VAL, lock, ierror)
  end subroutine

  subroutine dmutex_acquire(lock, ierror)
    type(dmutex_lock), intent(in) :: lock
    integer, optional, intent(out) :: ierror
    call report(c_acquire(lock%handle), "dmutex_acquire", ierror)
  end subroutine

  subroutine dmutex_acquire_shared(lock, ierror)
    type(dmutex_lock), intent(in) :: lock
    integer, optional, intent(out) :: ierror
    call report(c_acquire_shared(lock%handle), "dmutex_acquire_shared", ierror)
  end subroutine

  subroutine dmutex_release(lock, ierror)
    type(dmutex_lock), intent(in) :: lock
    integer, optional, intent(out) :: ierror
    call report(c_release(lock%handle), "dmutex_release", ierror)
  end subroutine

  subroutine dmutex_downgrade(lock, ierror)
    type(dmutex_lock), intent(in) :: lock
    integer, optional, intent(out) :: ierror
    call report(c_downgrade(lock%handle), "dmutex_downgrade", ierror)
  end subroutine

  subroutine dmutex_holds(lock, mode, count, ierror)
    type(dmutex_lock), intent(in) :: lock
    integer, intent(out) :: mode
    integer(int64), intent(out) :: count
    integer, optional, intent(out) :: ierror
    call report(c_holds(lock%handle, mode, count), "dmutex_holds", ierror)
  end subroutine

  subroutine dmutex_free(lock, ierror)
    type(dmutex_lock), intent(inout) :: lock
    integer, optional, intent(out) :: ierror
    call report(c_free(lock%handle), "dmutex_free", ierror)
  end subroutine

  subroutine dmutex_sequence(lock, sequence, ierror)
    type(dmutex_lock), intent(in) :: lock
    integer(int64), intent(out) :: sequence
    integer, optional, intent(out) :: ierror
    call report(c_sequence(lock%handle, sequence), "dmutex_sequence", ierror)
  end subroutine

  subroutine dmutex_readers_overlap(lock, overlap, ierror)
    type(dmutex_lock), intent(in) :: lock
    logical, intent(out) :: overlap
    integer, optional, intent(out) :: ierror
    integer(c_int) :: flag
    flag = 0
    call report(c_readers_overlap(lock%handle, flag), "dmutex_readers_overlap", ierror)
    overlap = flag /= 0
  end subroutine

  ! ---- Answering peers ----

  subroutine dmutex_progress(lock, ierror)
    type(dmutex_lock), optional, intent(in) :: lock
    integer, optional, intent(out) :: ierror
    type(c_ptr) :: handle
    handle = c_null_ptr
    if (present(lock)) handle = lock%handle
    call report(c_progress(handle), "dmutex_progress", ierror)
  end subroutine

  subroutine waitall_mpi(count, requests, statuses, ierror)
    integer, intent(in) :: count
    integer, intent(inout) :: requests(*)
    integer :: statuses(status_size, *)
    integer, optional, intent(out) :: ierror
    call report(c_mpi_waitall(count, requests, statuses, status_size, MPI_STATUSES_IGNORE), &
                "dmutex_mpi_waitall", ierror)
  end subroutine

  subroutine waitall_f08(count, requests, statuses, ierror)
    integer, intent(in) :: count
    type(MPI_Request), intent(inout) :: requests(*)
    type(MPI_Status) :: statuses(*)
    integer, optional, intent(out) :: ierror
    call report(c_mpi_waitall(count, requests, statuses, status_size, MPI_STATUSES_IGNORE), &
                "dmutex_mpi_waitall", ierror)
  end subroutine

  subroutine barrier_mpi(comm, ierror)
    integer, intent(in) :: comm
    integer, optional, intent(out) :: ierror
    call report(c_mpi_barrier(comm), "dmutex_mpi_barrier", ierror)
  end subroutine

  subroutine barrier_f08(comm, ierror)
    type(MPI_Comm), intent(in) :: comm
    integer, optional, intent(out) :: ierror
    call barrier_mpi(comm%MPI_VAL, ierror)
  end subroutine

  ! ---- Without blocking ----

  subroutine dmutex_try_acquire(lock, acquired, ierror)
    type(dmutex_lock), intent(in) :: lock
    logical, intent(out) :: acquired
    integer, optional, intent(out) :: ierror
    integer(c_int) :: flag
    flag = 0
    call report(c_try_acquire(lock%handle, flag), "dmutex_try_acquire", ierror)
    acquired = flag /= 0
  end subroutine

  subroutine dmutex_try_acquire_shared(lock, acquired, ierror)
    type(dmutex_lock), intent(in) :: lock
    logical, intent(out) :: acquired
    integer, optional, intent(out) :: ierror
    integer(c_int) :: flag
    flag = 0
    call report(c_try_acquire_shared(lock%handle, flag), "dmutex_try_acquire_shared", ierror)
    acquired = flag /= 0
  end subroutine

  subroutine dmutex_iacquire(lock, request, ierror)
    type(dmutex_lock), intent(in) :: lock
    type(dmutex_request), intent(out) :: request
    integer, optional, intent(out) :: ierror
    call report(c_iacquire(lock%handle, request%handle), "dmutex_iacquire", ierror)
  end subroutine

  subroutine dmutex_iacquire_shared(lock, request, ierror)
    type(dmutex_lock), intent(in) :: lock
    type(dmutex_request), intent(out) :: request
    integer, optional, intent(out) :: ierror
    call report(c_iacquire_shared(lock%handle, request%handle), "dmutex_iacquire_shared", ierror)
  end subroutine

  subroutine dmutex_test(request, acquired, ierror)
    type(dmutex_request), intent(inout) :: request
    logical, intent(out) :: acquired
    integer, optional, intent(out) :: ierror
    integer(c_int) :: flag
    flag = 0
    call report(c_test(request%handle, flag), "dmutex_test", ierror)
    acquired = flag /= 0
  end subroutine

  subroutine dmutex_wait(request, ierror)
    type(dmutex_request), intent(inout) :: request
    integer, optional, intent(out) :: ierror
    call report(c_wait(request%handle), "dmutex_wait", ierror)
  end subroutine

  subroutine dmutex_cancel(request, ierror)
    type(dmutex_request), intent(inout) :: request
    integer, optional, intent(out) :: ierror
    call report(c_cancel(request%handle), "dmutex_cancel", ierror)
  end subroutine

  subroutine acquire_timed_64(lock, timeout_ns, ierror)
    type(dmutex_lock), intent(in) :: lock
    integer(int64), intent(in) :: timeout_ns
    integer, optional, intent(out) :: ierror
    call report(c_acquire_timed(lock%handle, timeout_ns), "dmutex_acquire_timed", ierror)
  end subroutine

  subroutine acquire_timed_32(lock, timeout_ns, ierror)
    type(dmutex_lock), intent(in) :: lock
    integer(int32), intent(in) :: timeout_ns
    integer, optional, intent(out) :: ierror
    call acquire_timed_64(lock, int(timeout_ns, int64), ierror)
  end subroutine

  subroutine acquire_shared_timed_64(lock, timeout_ns, ierror)
    type(dmutex_lock), intent(in) :: lock
    integer(int64), intent(in) :: timeout_ns
    integer, optional, intent(out) :: ierror
    call report(c_acquire_shared_timed(lock%handle, timeout_ns), &
                "dmutex_acquire_shared_timed", ierror)
  end subroutine

  subroutine acquire_shared_timed_32(lock, timeout_ns, ierror)
    type(dmutex_lock), intent(in) :: lock
    integer(int32), intent(in) :: timeout_ns
    integer, optional, intent(out) :: ierror
    call acquire_shared_timed_64(lock, int(timeout_ns, int64), ierror)
  end subroutine

  ! ---- Many locks ----

  subroutine set_create_mpi(comm, algorithm, count, info, set, ierror)
    integer, intent(in) :: comm, count, info
    character(*), intent(in) :: algorithm
    type(dmutex_set), intent(out) :: set
    integer, optional, intent(out) :: ierror
    call report(c_set_create(comm, MPI_COMM_WORLD%MPI_VAL, trim(adjustl(algorithm))//c_null_char, &
                             count, info, set%handle), "dmutex_set_create", ierror)
  end subroutine

  subroutine set_create_f08(comm, algorithm, count, info, set, ierror)
    type(MPI_Comm), intent(in) :: comm
    character(*), intent(in) :: algorithm
    type(MPI_Info), intent(in) :: info
    integer, intent(in) :: count
    type(dmutex_set), intent(out) :: set
    integer, optional, intent(out) :: ierror
    call set_create_mpi(comm%MPI_VAL, algorithm, count, info%MPI_VAL, set, ierror)
  end subroutine

  ! The index starts at 0, like the ranks. Outside the set, or without memory, the handle is null.
  type(dmutex_lock) function dmutex_set_lock(set, index) result(lock)
    type(dmutex_set), intent(in) :: set
    integer, intent(in) :: index
    lock%handle = c_set_lock(set%handle, index)
  end function

  type(dmutex_set) function dmutex_set_of(lock) result(set)
    type(dmutex_lock), intent(in) :: lock
    set%handle = c_set_of(lock%handle)
  end function

  subroutine dmutex_set_free(set, ierror)
    type(dmutex_set), intent(inout) :: set
    integer, optional, intent(out) :: ierror
    call report(c_set_free(set%handle), "dmutex_set_free", ierror)
  end subroutine

  ! A count that is larger than its array becomes one that the library refuses.
  integer function within(count, limit)
    integer, intent(in) :: count, limit
    within = merge(count, -1, count <= limit)
  end function

  subroutine dmutex_acquire_all(locks, count, ierror)
    type(dmutex_lock), intent(in) :: locks(:)
    integer, intent(in) :: count
    integer, optional, intent(out) :: ierror
    call report(c_acquire_all(locks, within(count, size(locks))), "dmutex_acquire_all", ierror)
  end subroutine

  subroutine dmutex_release_all(locks, count, ierror)
    type(dmutex_lock), intent(in) :: locks(:)
    integer, intent(in) :: count
    integer, optional, intent(out) :: ierror
    call report(c_release_all(locks, within(count, size(locks))), "dmutex_release_all", ierror)
  end subroutine

  subroutine dmutex_acquire_all_modes(locks, modes, count, ierror)
    type(dmutex_lock), intent(in) :: locks(:)
    integer, intent(in) :: modes(:), count
    integer, optional, intent(out) :: ierror
    call report(c_acquire_all_modes(locks, modes, within(count, min(size(locks), size(modes)))), &
                "dmutex_acquire_all_modes", ierror)
  end subroutine

  subroutine dmutex_set_last_cycle(set, waiters, capacity, count, ierror)
    type(dmutex_set), intent(in) :: set
    type(dmutex_waiter), intent(inout) :: waiters(:)
    integer, intent(in) :: capacity
    integer, intent(out) :: count
    integer, optional, intent(out) :: ierror
    call report(c_set_last_cycle(set%handle, waiters, within(capacity, size(waiters)), count), &
                "dmutex_set_last_cycle", ierror)
  end subroutine

  ! ---- When a rank dies ----

  subroutine dmutex_set_recover(set, ierror)
    type(dmutex_set), intent(in) :: set
    integer, optional, intent(out) :: ierror
    call report(c_set_recover(set%handle), "dmutex_set_recover", ierror)
  end subroutine

  subroutine dmutex_owner_died(lock, died, ierror)
    type(dmutex_lock), intent(in) :: lock
    logical, intent(out) :: died
    integer, optional, intent(out) :: ierror
    integer(c_int) :: flag
    flag = 0
    call report(c_owner_died(lock%handle, flag), "dmutex_owner_died", ierror)
    died = flag /= 0
  end subroutine

  subroutine dmutex_set_survivors(set, ranks, capacity, count, ierror)
    type(dmutex_set), intent(in) :: set
    integer, intent(inout) :: ranks(:)
    integer, intent(in) :: capacity
    integer, intent(out) :: count
    integer, optional, intent(out) :: ierror
    call report(c_set_survivors(set%handle, ranks, within(capacity, size(ranks)), count), &
                "dmutex_set_survivors", ierror)
  end subroutine

  ! ---- Measuring ----

  subroutine dmutex_get_stats(lock, stats, ierror)
    type(dmutex_lock), intent(in) :: lock
    type(dmutex_stats), intent(out) :: stats
    integer, optional, intent(out) :: ierror
    type(c_stats) :: raw
    call report(c_get_stats(lock%handle, raw), "dmutex_get_stats", ierror)
    stats = dmutex_stats(raw%entries, raw%messages_sent, raw%messages_received, raw%held /= 0, &
                         raw%waiting, raw%shared_entries)
  end subroutine

  subroutine dmutex_set_get_choice(set, choice, ierror)
    type(dmutex_set), intent(in) :: set
    type(dmutex_choice), intent(out) :: choice
    integer, optional, intent(out) :: ierror
    type(c_choice) :: raw
    call report(c_set_get_choice(set%handle, raw), "dmutex_set_get_choice", ierror)
    call copy_text(raw%parts, choice%parts)
    call copy_text(raw%reason, choice%reason)
    choice%has_thread = raw%has_thread /= 0
    choice%has_window = raw%has_window /= 0
    choice%has_grace = raw%has_grace /= 0
  end subroutine

  subroutine dmutex_set_get_traffic(set, traffic, ierror)
    type(dmutex_set), intent(in) :: set
    type(dmutex_traffic), intent(out) :: traffic
    integer, optional, intent(out) :: ierror
    type(c_traffic) :: raw
    character(:), allocatable :: name
    integer :: i
    call report(c_set_get_traffic(set%handle, raw), "dmutex_set_get_traffic", ierror)
    traffic = dmutex_traffic(raw%sent_within_node, raw%sent_between_nodes, raw%sent_for_election, &
                             raw%sent_for_detection, raw%sent_by_type, "", &
                             message_from(raw%last_sent), message_from(raw%last_received), &
                             raw%detector_bytes, raw%detector_ns)
    do i = 1, DMUTEX_MESSAGE_TYPES
      call copy_text(raw%type_names(i), name)
      traffic%type_names(i) = name
    end do
  end subroutine

  subroutine dmutex_set_drain(set, ierror)
    type(dmutex_set), intent(in) :: set
    integer, optional, intent(out) :: ierror
    call report(c_set_drain(set%handle), "dmutex_set_drain", ierror)
  end subroutine

  ! Without `observer`, it removes the present one.
  subroutine dmutex_set_observe(set, observer, ierror)
    type(dmutex_set), intent(in) :: set
    procedure(dmutex_observer), optional :: observer
    integer, optional, intent(out) :: ierror
    integer(c_int) :: code
    if (present(observer)) then
      code = c_set_observe(set%handle, c_funloc(call_observer), c_funloc(observer))
    else
      code = c_set_observe(set%handle, c_null_funptr, c_null_funptr)
    end if
    call report(code, "dmutex_set_observe", ierror)
  end subroutine

  ! Without `callback`, it removes the present one.
  subroutine dmutex_set_on_wait(set, callback, ierror)
    type(dmutex_set), intent(in) :: set
    procedure(dmutex_callback), optional :: callback
    integer, optional, intent(out) :: ierror
    integer(c_int) :: code
    if (present(callback)) then
      code = c_set_on_wait(set%handle, c_funloc(call_back), c_funloc(callback))
    else
      code = c_set_on_wait(set%handle, c_null_funptr, c_null_funptr)
    end if
    call report(code, "dmutex_set_on_wait", ierror)
  end subroutine

  subroutine dmutex_on_progress_thread(callback, ierror)
    procedure(dmutex_callback) :: callback
    integer, optional, intent(out) :: ierror
    call report(c_on_progress_thread(c_funloc(call_back), c_funloc(callback)), &
                "dmutex_on_progress_thread", ierror)
  end subroutine
end module
