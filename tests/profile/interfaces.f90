! Locks through each of MPI's Fortran interfaces. The argument names the one that starts MPI.
subroutine with_header(first)
  implicit none
  include 'mpif.h'
  logical, intent(in) :: first
  integer :: window
  integer :: i, error
  integer, save :: words(16)
  if (first) call MPI_Init(error)
  call MPI_Win_create(words, 64_MPI_ADDRESS_KIND, 4, MPI_INFO_NULL, MPI_COMM_WORLD, window, error)
  do i = 1, 3
    call MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window, error) ! site: header
    call MPI_Win_unlock(0, window, error)
    call MPI_Win_lock_all(0, window, error) ! site: header all
    call MPI_Win_unlock_all(window, error)
  end do
  call MPI_Win_free(window, error)
end subroutine

subroutine with_mpi(first)
  use mpi
  implicit none
  logical, intent(in) :: first
  integer :: window
  integer :: i, error
  integer, save :: words(16)
  if (first) call MPI_Init(error)
  call MPI_Win_create(words, 64_MPI_ADDRESS_KIND, 4, MPI_INFO_NULL, MPI_COMM_WORLD, window, error)
  do i = 1, 5
    call MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window, error) ! site: mpi
    call MPI_Win_unlock(0, window, error)
    call MPI_Win_lock_all(0, window, error) ! site: mpi all
    call MPI_Win_unlock_all(window, error)
  end do
  call MPI_Win_free(window, error)
end subroutine

subroutine with_f08(first)
  use mpi_f08
  implicit none
  logical, intent(in) :: first
  type(MPI_Win) :: window
  integer :: i, error
  integer, save :: words(16)
  if (first) call MPI_Init(error)
  call MPI_Win_create(words, 64_MPI_ADDRESS_KIND, 4, MPI_INFO_NULL, MPI_COMM_WORLD, window, error)
  do i = 1, 7
    call MPI_Win_lock(MPI_LOCK_EXCLUSIVE, 0, 0, window, error) ! site: f08
    call MPI_Win_unlock(0, window, error)
    call MPI_Win_lock_all(0, window, error) ! site: f08 all
    call MPI_Win_unlock_all(window, error)
  end do
  call MPI_Win_free(window, error)
end subroutine

program interfaces
  use mpi_f08
  implicit none
  character(8) :: first
  call get_command_argument(1, first)
  if (first == 'header') call with_header(.true.)
  if (first == 'mpi') call with_mpi(.true.)
  call with_f08(first == 'f08')
  if (first /= 'header') call with_header(.false.)
  if (first /= 'mpi') call with_mpi(.false.)
  call MPI_Finalize()
end program
