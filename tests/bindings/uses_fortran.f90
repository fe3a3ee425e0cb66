! Uses all of dmutex_f08 on two ranks. With an argument, it makes an error and gives no `ierror`.
module checks
  use, intrinsic :: iso_fortran_env, only: error_unit, int64
  use dmutex_f08
  implicit none
  integer :: rank
  integer(int64), volatile :: sends = 0, calls = 0
  type(dmutex_message) :: last_seen

contains

  subroutine expect(holds, claim)
    logical, intent(in) :: holds
    character(*), intent(in) :: claim
    if (holds) return
    write (error_unit, *) "rank", rank, "failed: ", claim, ": ", dmutex_last_error()
    error stop
  end subroutine

  subroutine count_send(message, is_send)
    type(dmutex_message), intent(in) :: message
    logical, intent(in) :: is_send
    if (is_send) sends = sends + 1
    if (is_send) last_seen = message
  end subroutine

  subroutine count_call()
    calls = calls + 1
  end subroutine
end module

subroutine test_integer_handles()
  use mpi
  use checks
  implicit none
  type(dmutex_lock) :: lock
  type(dmutex_set) :: set
  integer :: info, e, requests(2), statuses(MPI_STATUS_SIZE, 2), self
  integer, volatile :: got
  integer(int64) :: sequence
  character(40) :: padded

  padded = " central"
  call MPI_Info_create(info, e)
  call MPI_Info_set(info, "progress", "none", e)
  call dmutex_create(MPI_COMM_WORLD, padded, info, lock)
  call dmutex_on_progress_thread(count_call, e)
  call expect(e == DMUTEX_ERR_UNSUPPORTED, "the info arrives")

  ! Rank 1 can send only after rank 0, which waits for that message, has answered it.
  if (rank == 1) call dmutex_acquire(lock)
  call MPI_Isend(rank, 1, MPI_INTEGER, 1 - rank, 7, MPI_COMM_WORLD, requests(1), e)
  call MPI_Irecv(got, 1, MPI_INTEGER, 1 - rank, MPI_ANY_TAG, MPI_COMM_WORLD, requests(2), e)
  call dmutex_mpi_waitall(2, requests, statuses)
  call expect(got == 1 - rank .and. statuses(MPI_TAG, 2) == 7, "a status")
  call expect(all(requests == MPI_REQUEST_NULL), "completed requests")
  if (rank == 1) call dmutex_release(lock)
  call dmutex_mpi_waitall(2, requests, MPI_STATUSES_IGNORE)
  call expect(all(MPI_STATUSES_IGNORE == 0), "ignored statuses are not written")
  call dmutex_progress()
  call dmutex_progress(lock, e)
  call dmutex_mpi_barrier(MPI_COMM_WORLD)
  call dmutex_free(lock)

  call MPI_Comm_dup(MPI_COMM_SELF, self, e)
  call MPI_Info_set(info, "first_sequence", "4611686018427387904", e)
  call dmutex_set_create(self, "central", 3, info, set)
  call dmutex_acquire(dmutex_set_lock(set, 2))
  call dmutex_sequence(dmutex_set_lock(set, 2), sequence)
  call expect(sequence == 2_int64**62, "the first sequence number")
  call dmutex_mpi_barrier(MPI_COMM_WORLD)
  call dmutex_release(dmutex_set_lock(set, 2))
  call dmutex_set_free(set)
  call MPI_Comm_free(self, e)
  call MPI_Info_free(info, e)
end subroutine

program uses_fortran
  use, intrinsic :: iso_c_binding, only: c_associated
  use mpi_f08
  use checks
  implicit none
  external :: test_integer_handles
  type(dmutex_lock) :: unused
  integer :: provided, e

  call dmutex_create(MPI_COMM_WORLD, "auto", MPI_INFO_NULL, unused, e)
  call expect(e == DMUTEX_ERR_MPI, "before MPI_Init")
  call MPI_Init_thread(MPI_THREAD_MULTIPLE, provided)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank)
  if (command_argument_count() > 0) then
    print *, "before the error"
    if (rank == 0) call dmutex_create(MPI_COMM_SELF, "no-such-lock", MPI_INFO_NULL, unused)
    call MPI_Barrier(MPI_COMM_WORLD)
  end if

  call test_texts_and_errors()
  call test_modes()
  call test_without_blocking()
  call test_sets()
  call test_waitall()
  call test_fork()
  call test_integer_handles()
  call MPI_Finalize()
  print '(a)', "passed"

contains

  subroutine meet()
    call dmutex_mpi_barrier(MPI_COMM_WORLD)
  end subroutine

  subroutine test_texts_and_errors()
    call dmutex_create(MPI_COMM_WORLD, "no-such-lock  ", MPI_INFO_NULL, unused, ierror=e)
    call expect(e == DMUTEX_ERR_ALGORITHM .and. .not. c_associated(unused%handle), "a wrong name")
    call expect(index(dmutex_last_error(), "'no-such-lock'") > 0, "its message")
    call expect(dmutex_strerror(e)//"." == "unknown algorithm.", "its meaning")
    call expect(len(dmutex_algorithm_name(0)) > 0, "the first name")
    call expect(len(dmutex_algorithm_name(999)) == 0, "past the last name")
    call expect(index(dmutex_version(), ".") > 0, "the version")
    call dmutex_acquire(unused, e)
    call expect(e == DMUTEX_ERR_ARGUMENT, "a lock that was never made")
  end subroutine

  subroutine test_modes()
    type(dmutex_lock) :: lock
    type(dmutex_stats) :: stats
    type(dmutex_choice) :: choice
    integer(int64) :: sequence
    logical :: overlap
    integer :: i
    call dmutex_create(MPI_COMM_WORLD, "auto", MPI_INFO_NULL, lock)
    do i = 1, 20
      call dmutex_acquire(lock)
      call dmutex_release(lock)
    end do
    call meet()
    call dmutex_acquire_shared(lock, e)
    call dmutex_sequence(lock, sequence)
    call expect(e == DMUTEX_SUCCESS .and. sequence == 40, "the sequence")
    call dmutex_readers_overlap(lock, overlap)
    if (overlap) call meet()
    call dmutex_get_stats(lock, stats)
    call expect(stats%held .and. stats%entries == 20, "stats while held")
    call dmutex_release(lock)
    call dmutex_get_stats(lock, stats)
    call expect(.not. stats%held .and. stats%shared_entries == 1, "stats afterwards")
    call dmutex_set_get_choice(dmutex_set_of(lock), choice)
    call expect(index(choice%parts, "local=") > 0 .and. len(choice%reason) > 0, "the choice")
    call dmutex_free(lock)
    call expect(.not. c_associated(lock%handle), "a freed lock")
  end subroutine

  subroutine test_without_blocking()
    type(dmutex_lock) :: lock
    type(dmutex_request) :: request
    type(dmutex_stats) :: stats
    logical :: acquired
    call dmutex_create(MPI_COMM_WORLD, "auto", MPI_INFO_NULL, lock)
    if (rank == 0) then
      call dmutex_try_acquire(lock, acquired)
      call expect(acquired, "trying a free lock")
    end if
    call meet()
    if (rank == 1) then
      call dmutex_try_acquire_shared(lock, acquired)
      call expect(.not. acquired, "trying a held lock")
      call dmutex_acquire_timed(lock, 1000, e)
      call expect(e == DMUTEX_ERR_TIMEOUT, "a time limit")
      call dmutex_acquire_shared_timed(lock, 1000, e)
      call expect(e == DMUTEX_ERR_TIMEOUT, "a reader's time limit")
      call dmutex_iacquire(lock, request)
      call dmutex_test(request, acquired)
      call dmutex_get_stats(lock, stats)
      call expect(.not. acquired .and. stats%waiting == 1, "an open request")
      call dmutex_cancel(request)
      call expect(.not. c_associated(request%handle), "a cancelled request")
    end if
    call meet()
    call dmutex_free(lock, e)
    call expect(e == DMUTEX_ERR_BUSY, "freeing a held lock")
    if (rank == 0) call dmutex_release(lock)
    call dmutex_acquire_timed(lock, 2_int64**40)
    call dmutex_release(lock)
    call dmutex_acquire_shared_timed(lock, huge(1_int64))
    call dmutex_release(lock)
    call dmutex_iacquire_shared(lock, request)
    call dmutex_wait(request)
    call dmutex_release(lock)
    call dmutex_get_stats(lock, stats)
    call expect(stats%shared_entries == 2, "the modes")
    call dmutex_free(lock)
  end subroutine

  subroutine test_sets()
    type(dmutex_set) :: set
    type(dmutex_lock) :: locks(0:3)
    type(dmutex_stats) :: stats
    type(dmutex_traffic) :: traffic
    type(dmutex_waiter) :: cycle(4)
    type(MPI_Info) :: info
    integer :: i, length, victims
    call MPI_Info_create(info)
    call MPI_Info_set(info, "deadlock", "detect")
    call dmutex_set_create(MPI_COMM_WORLD, "central", 4, info, set)
    call MPI_Info_free(info)
    locks = [(dmutex_set_lock(set, i), i=0, 3)]
    call dmutex_set_observe(set, count_send)
    call dmutex_set_on_wait(set, count_call)
    call meet()

    call dmutex_acquire(locks(rank))
    call meet()
    call dmutex_acquire(locks(1 - rank), e)
    victims = merge(1, 0, e == DMUTEX_ERR_DEADLOCK)
    if (victims == 1) then
      call dmutex_set_last_cycle(set, cycle, size(cycle), length)
      call expect(length == 2 .and. sum(cycle(1:2)%rank) == 1, "the cycle")
    else
      call dmutex_release(locks(1 - rank))
    end if
    call dmutex_release(locks(rank))
    call MPI_Allreduce(MPI_IN_PLACE, victims, 1, MPI_INTEGER, MPI_SUM, MPI_COMM_WORLD)
    call expect(victims == 1, "one victim")

    ! The wait above may have been over before its first poll.
    if (rank == 0) call dmutex_acquire(locks(0))
    call meet()
    do while (rank == 1 .and. calls == 0)
      call dmutex_acquire_timed(locks(0), 1000000, e)
      call expect(e == DMUTEX_ERR_TIMEOUT, "a wait that calls back")
    end do
    call meet()
    if (rank == 0) call dmutex_release(locks(0))

    call dmutex_acquire_all(locks(0:3:2), 2)
    call dmutex_release_all([locks(2), locks(0)], 2)
    call dmutex_acquire_all_modes(locks(2:), [DMUTEX_EXCLUSIVE, DMUTEX_SHARED], 2)
    call dmutex_release_all(locks(2:), 2)
    call dmutex_get_stats(locks(3), stats)
    call expect(stats%entries == 1 .and. stats%shared_entries == 1, "a mode for each")
    call dmutex_acquire_all(locks, 5, e)
    call expect(e == DMUTEX_ERR_ARGUMENT, "a count beyond the array")

    call dmutex_set_drain(set)
    call dmutex_set_get_traffic(set, traffic)
    call expect(sends == traffic%sent_within_node + traffic%sent_for_detection, "the traffic")
    call expect(traffic%last_sent%peer == 1 - rank .and. traffic%detector_bytes > 0, "its details")
    call expect(last_seen%type /= "" .and. any(traffic%type_names == last_seen%type), "its types")
    call dmutex_set_observe(set)
    call dmutex_set_on_wait(set, ierror=e)
    calls = 0
    call dmutex_acquire(locks(1 - rank))
    call dmutex_release(locks(1 - rank))
    call dmutex_on_progress_thread(count_call)
    call expect(calls == 1, "only the errand calls back")
    call dmutex_set_free(set)
  end subroutine

  ! The child's last call has no `ierror`, and must end the child alone.
  subroutine test_fork()
    use, intrinsic :: iso_c_binding, only: c_int
    interface
      integer(c_int) function c_fork() bind(C, name="fork")
        import :: c_int
      end function
      integer(c_int) function c_wait(status) bind(C, name="wait")
        import :: c_int
        integer(c_int), intent(out) :: status
      end function
    end interface
    type(dmutex_lock) :: lock, other
    integer(c_int) :: status
    logical :: acquired
    call dmutex_create(MPI_COMM_WORLD, "auto", MPI_INFO_NULL, lock)
    if (rank == 0) then
      call dmutex_acquire(lock)
      if (c_fork() == 0) then
        call dmutex_create(MPI_COMM_SELF, "auto", MPI_INFO_NULL, other, e)
        call expect(e == DMUTEX_ERR_FORKED, "no creation in a child")
        call dmutex_release(lock)
        error stop
      end if
      call expect(c_wait(status) > 0, "a child")
      call expect(status == 256*DMUTEX_ERR_FORKED, "its exit status")
    end if
    call meet()
    if (rank == 1) then
      call dmutex_try_acquire(lock, acquired)
      call expect(.not. acquired, "the parent still holds the lock")
    end if
    call meet()
    if (rank == 0) call dmutex_release(lock)
    call dmutex_free(lock)
  end subroutine

  subroutine test_waitall()
    type(MPI_Request) :: requests(2)
    type(MPI_Status) :: statuses(2)
    integer, volatile :: got(3)
    integer :: length
    call MPI_Isend(rank, 1, MPI_INTEGER, 1 - rank, 9, MPI_COMM_WORLD, requests(1))
    call MPI_Irecv(got, 3, MPI_INTEGER, MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, requests(2))
    call dmutex_mpi_waitall(2, requests, statuses)
    call MPI_Get_count(statuses(2), MPI_INTEGER, length)
    call expect(got(1) == 1 - rank .and. length == 1, "a message")
    call expect(statuses(2)%MPI_TAG == 9 .and. statuses(2)%MPI_SOURCE == 1 - rank, "its status")
    call dmutex_mpi_waitall(2, requests, MPI_STATUSES_IGNORE)
    call expect(MPI_STATUSES_IGNORE(1)%MPI_TAG == 0, "ignored statuses are not written")
  end subroutine
end program
