! survives.py in Fortran.
program survives
  use, intrinsic :: iso_c_binding, only: c_int
  use, intrinsic :: iso_fortran_env, only: output_unit
  use mpi_f08
  use dmutex_f08
  implicit none
  interface
    subroutine raise(signal) bind(C)
      import :: c_int
      integer(c_int), value :: signal
    end subroutine
    subroutine exit_at_once(status) bind(C, name="_exit")
      import :: c_int
      integer(c_int), value :: status
    end subroutine
  end interface
  integer(c_int), parameter :: SIGKILL = 9
  type(dmutex_set) :: set
  type(dmutex_lock) :: locks(0:1)
  type(MPI_Info) :: info
  integer :: provided, rank, e, i, ranks(3), length
  logical :: died(0:1)

  call MPI_Init_thread(MPI_THREAD_MULTIPLE, provided)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank)
  call MPI_Info_create(info)
  call MPI_Info_set(info, "survive", "yes")
  call dmutex_set_create(MPI_COMM_WORLD, "auto", 2, info, set, e)
  if (e == DMUTEX_ERR_UNSUPPORTED) then
    print '(a)', "refused"
    call MPI_Finalize()
    stop
  end if

  locks = [(dmutex_set_lock(set, i), i=0, 1)]
  if (rank < 2) call dmutex_acquire(locks(rank))
  call MPI_Barrier(MPI_COMM_WORLD)
  if (rank == 1) then
    do i = 0, 2, 2
      call MPI_Recv(e, 1, MPI_INTEGER, i, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE)
    end do
    call raise(SIGKILL)
  end if
  call MPI_Send(rank, 1, MPI_INTEGER, 1, 0, MPI_COMM_WORLD)

  call dmutex_acquire(locks(1), e)
  if (e /= DMUTEX_ERR_PEER_FAILED) error stop "no word of the death"
  call dmutex_set_recover(set)
  ranks = -1
  call dmutex_set_survivors(set, ranks, 1, length)
  if (length /= 2 .or. any(ranks /= [0, -1, -1])) error stop "the survivors that fit"
  call dmutex_set_survivors(set, ranks, 3, length)
  if (any(ranks /= [0, 2, -1])) error stop "the survivors"
  if (rank == 2) call dmutex_acquire(locks(0))
  call dmutex_acquire(locks(1))
  do i = 0, 1
    call dmutex_owner_died(locks(i), died(i))
  end do
  if (died(0) .or. (died(1) .neqv. rank == 0)) error stop "whose owner died"
  call dmutex_release_all(locks, 2)
  call dmutex_set_free(set)
  print '(a)', "passed"
  flush (output_unit)
  call exit_at_once(0)
end program
