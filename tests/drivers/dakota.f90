program dakota
  implicit none
  character(4096) :: path
  double precision :: x
  integer :: count, n, unit

  call get_command_argument(1, path)
  open (newunit=unit, file=path, status='old')
  read (unit, *) count
  read (unit, *) x
  read (unit, *) n
  call get_command_argument(2, path)
  open (newunit=unit, file=path, status='new')
  if (count /= 2 .or. n == 0) then
    write (unit, *) 'Fail'
  else
    write (unit, '(d26.17)') 1.5d0 - x, (x - 1)**2 + (n - 2)**2
  end if
end program dakota
