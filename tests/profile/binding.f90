! Takes a dmutex through the Fortran binding.
program binding
  use mpi_f08
  use dmutex_f08
  implicit none
  type(dmutex_lock) :: lock
  integer :: i
  call MPI_Init()
  call dmutex_create(MPI_COMM_WORLD, "auto", MPI_INFO_NULL, lock) ! site: made
  do i = 1, 3
    call dmutex_acquire(lock) ! site: exclusive
    call dmutex_release(lock)
    call dmutex_acquire_shared(lock) ! site: shared
    call dmutex_release(lock)
  end do
  call dmutex_free(lock)
  call MPI_Finalize()
end program
