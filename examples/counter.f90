! Ranks raise a counter in a window, one at a time: mpirun -n 4 ./counter
! No call is given `ierror`, so an error prints its cause and aborts the job.
program counter
  use, intrinsic :: iso_c_binding, only: c_ptr
  use mpi_f08
  use dmutex_f08
  implicit none
  integer, parameter :: turns = 100
  integer(MPI_ADDRESS_KIND), parameter :: first = 0, bytes = storage_size(0)/8
  type(dmutex_lock) :: lock
  type(MPI_Win) :: window
  type(c_ptr) :: memory
  integer :: provided, rank, ranks, turn, total

  call MPI_Init_thread(MPI_THREAD_MULTIPLE, provided)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks)
  call MPI_Win_allocate(bytes, 1, MPI_INFO_NULL, MPI_COMM_WORLD, memory, window)
  call MPI_Win_lock_all(MPI_MODE_NOCHECK, window)
  if (rank == 0) call store(0)
  call MPI_Barrier(MPI_COMM_WORLD)

  call dmutex_create(MPI_COMM_WORLD, "auto", MPI_INFO_NULL, lock)
  do turn = 1, turns
    call dmutex_acquire(lock)
    call store(load() + 1)
    call dmutex_release(lock)
  end do
  call dmutex_mpi_barrier(MPI_COMM_WORLD)

  call dmutex_acquire_shared(lock)
  total = load()
  call dmutex_release(lock)
  call dmutex_free(lock)
  if (rank == 0) print '(a, i0, a, i0)', "counted ", total, " of ", turns*ranks

  call MPI_Win_unlock_all(window)
  call MPI_Win_free(window)
  call MPI_Finalize()
  if (total /= turns*ranks) stop 1

contains

  integer function load()
    integer, volatile :: value
    call MPI_Get(value, 1, MPI_INTEGER, 0, first, 1, MPI_INTEGER, window)
    call MPI_Win_flush(0, window)
    load = value
  end function

  ! It flushes, since a release does not complete the holder's RMA.
  subroutine store(value)
    integer, intent(in) :: value
    call MPI_Put(value, 1, MPI_INTEGER, 0, first, 1, MPI_INTEGER, window)
    call MPI_Win_flush(0, window)
  end subroutine
end program
